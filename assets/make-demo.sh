#!/usr/bin/env bash
# Makes demo.flac, a synthetic take: espeak-ng over generated room noise. Needs espeak-ng and sox.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
espeak-ng -v en-gb -s 150 -w "$work/words.wav" "This voice is synthetic. So is the noisy room that it speaks in."
sox -R "$work/words.wav" "$work/voice.wav" gain -6 pad 1.5 0.5
seconds=$(soxi -D "$work/voice.wav")
sox -R -r 22050 -n -b 16 "$work/air.wav" synth "$seconds" pinknoise gain -25
sox -R -r 22050 -n -b 16 "$work/hum.wav" synth "$seconds" triangle 100 gain -44
sox -R -m -v 1 "$work/voice.wav" -v 1 "$work/air.wav" -v 1 "$work/hum.wav" -C 8 "$(dirname "$0")/demo.flac"
