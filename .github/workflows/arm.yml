# Tests the kernels on real ARM CPUs, and times them there.
name: ARM

on:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  microbenchmark:
    runs-on: ubuntu-24.04-arm
    steps:
      - uses: actions/checkout@v4
      - run: ./run test -k Kernel.Matches
      - run: lscpu && ./run bench --benchmark_out=build/arm.json --benchmark_out_format=json
      - uses: actions/upload-artifact@v4
        with:
          name: arm-microbenchmark
          path: build/arm.json
