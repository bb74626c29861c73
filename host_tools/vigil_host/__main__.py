from vigil_host.cli import main

raise SystemExit(main())
