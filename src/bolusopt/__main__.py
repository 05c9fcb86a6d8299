import sys

from bolusopt.cli.main import main

sys.exit(main())
