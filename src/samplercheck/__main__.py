from samplercheck.cli.main import main

raise SystemExit(main())
