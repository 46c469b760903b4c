#!/usr/bin/env bash
# Fills corpus/ with valid inputs: a fuzzer would never stumble on a key by itself.
set -euo pipefail
cd "$(dirname "$0")"
mkdir -p corpus/key_reader corpus/sql_lexer
cp ../examples/sign-in-entra/snowflake.sql corpus/sql_lexer/
cd corpus/key_reader

# The reader leaves a key's size to its caller, so a short one will do.
openssl genrsa -out plain.pem 512
convert() { openssl "${@:2}" -in plain.pem -passout pass:fuzz -out "$1"; }
convert pkcs1.der rsa -traditional -outform DER
convert pkcs8.der pkcs8 -topk8 -nocrypt -outform DER
convert aes.pem rsa -traditional -aes256
convert des.pem rsa -traditional -des3
convert pbes2.der pkcs8 -topk8 -v2 des3 -iter 1 -outform DER
convert scrypt.der pkcs8 -topk8 -scrypt -scrypt_N 2 -outform DER
convert pkcs12.der pkcs8 -topk8 -v1 PBE-SHA1-3DES -iter 1 -outform DER
printf '{"private_key": "%s"}' "$(awk '{printf "%s\\n", $0}' plain.pem)" >google.json
