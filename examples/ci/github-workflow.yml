# Save as .github/workflows/test.yml in your project.
name: test
on: [push, pull_request]
jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true # with ambitag as a submodule, in the folder ambitag-source
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install ./ambitag-source pytest
      - run: pytest test_my_policy.py
