#!/usr/bin/env bash
# Samples each run behind results/, analyses it by job.toml, and deletes its paths: at most 2.2 GB at a time.
# --afresh discards the present results. Without it, runs that have results are skipped and a stopped one goes on.
set -euo pipefail
cd "$(dirname "$0")"
if [[ "${1:-}" == --afresh ]]; then rm -rf results paths ueg.zarr; fi

# rs, N, P, draws in each of 8 chains, seed. A draw is four sweeps.
while read -r rs n slices draws seed; do
    name="rs${rs}_N${n}_P${slices}"
    if [[ -d "results/$name" && ! -d "paths/$name.zarr" ]]; then continue; fi
    rwresponse sample "paths/$name.zarr" --rs "$rs" --theta 1 --n "$n" --slices "$slices" \
        --draws "$draws" --sweeps-per-draw 4 --seed "$seed" --resume </dev/null
    rwresponse batch job.toml </dev/null
    rm -r "paths/$name.zarr"
done <<RUNS
10 8 50 6250 1
3.23 14 50 31250 2
10 14 50 31250 3
3.23 8 50 6250 4
3.23 20 50 15625 5
10 20 50 6250 6
10 34 50 6250 7
10 14 25 6250 8
10 14 100 6250 9
10 14 200 3125 10
RUNS
rm -rf paths

if [[ ! -d ueg.zarr ]]; then
    rwresponse sample ueg.zarr --rs 10 --theta 1 --n 8 --slices 16 --chains 4 --draws 1000 \
        --sweeps-per-draw 10 --seed 11 --packed
    rm -f ueg.zarr/writers/*.lock
fi
