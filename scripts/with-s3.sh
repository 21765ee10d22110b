#!/usr/bin/env bash
# Runs a command while SeaweedFS (`weed`) serves the bucket `accel` on loopback, at $ACCEL_S3_ENDPOINT.
# It takes four ports from S3_PORT on, and the four that are 10000 higher.
set -euo pipefail
port=${S3_PORT:-17430}
data=$(mktemp -d)
cat >"$data/keys.json" <<END
{"identities": [{"name": "accel", "actions": ["Admin", "Read", "Write", "List"],
  "credentials": [{"accessKey": "accel", "secretKey": "accel-secret"}]}]}
END

weed server -dir="$data" -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
  -master.port=$((port + 1)) -master.volumeSizeLimitMB=256 -volume.port=$((port + 2)) -volume.max=0 \
  -filer.port=$((port + 3)) -filer.localSocket="$data/filer.sock" \
  -s3 -s3.port="$port" -s3.port.iceberg=0 -s3.localSocket="$data/s3.sock" -s3.config="$data/keys.json" \
  >"$data/log" 2>&1 &
server=$!
# Its data is of no use afterwards, and a gentle stop takes ten seconds.
trap 'kill -KILL "$server" 2>/dev/null || true; wait "$server" 2>/dev/null || true; rm -rf "$data"' EXIT

export ACCEL_S3_ENDPOINT=http://127.0.0.1:$port AWS_EC2_METADATA_DISABLED=true
put() {
  curl --silent --fail --noproxy '*' --max-time 10 --output /dev/null --request PUT --data '' \
    --aws-sigv4 aws:amz:us-east-1:s3 --user accel:accel-secret "$ACCEL_S3_ENDPOINT/$1"
}
until { put accel || true; } && put accel/ready; do
  if ! kill -0 "$server" 2>/dev/null || [ "$SECONDS" -gt 120 ]; then
    echo "SeaweedFS did not start:" >&2
    tail -n 20 "$data/log" >&2
    exit 1
  fi
  sleep 1
done
"$@"
