# shellcheck shell=bash
export PATH=$PWD/../../../.venv/bin:$PATH
