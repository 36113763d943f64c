import sys

from ucray.cli.main import main

sys.exit(main())
