from isopair.cli.main import main

raise SystemExit(main())
