import sys

from .app.cli.dispatch import main

sys.exit(main())
