name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      # The tests that read other people's data need SAMPLERCHECK_OUTSIDE: see CONTRIBUTING.md.
      PYTEST_ADDOPTS: --ignore=tests/cases/test_outside.py
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.12
            3.11
      - uses: mamba-org/setup-micromamba@v2
      - run: bash .ci/run
      - if: always()
        run: test ! -f reports/pytest.md || cat reports/pytest.md >> "$GITHUB_STEP_SUMMARY"
