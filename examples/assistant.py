"""A voice assistant: say "hey computer", and then "call Ada Lovelace" or "switch on the fan".

python examples/assistant.py examples/assistant/dialogue.ogg
arecord -q -f S16_LE -r 16000 | python examples/assistant.py
"""

import sys

import numpy as np
import soundfile

import graphc

RATE, CHUNK, PATIENCE = 16000, 1600, 6.0  # samples a second; samples; seconds to wait for an answer
CONTACTS = ["Ada Lovelace", "Alan Turing", "Grace Hopper"]
COMMANDS = """
public <call> = [please] (call | phone) <contact> {who};
public <switch> = [please] switch (on | off) {state} the (fan | light) {device};
"""

waker = graphc.Spotter(["hey computer"]).stream(RATE)
commands = graphc.compile_graph(graphc.parse_grammar(COMMANDS, slots=["contact"]))
commands = graphc.fill(commands, contact=CONTACTS, g2p=True)  # fill it again whenever they change
yes_or_no = graphc.compile_graph(graphc.phrase_list(["yes", "no", "[unk]"]))
listener = graphc.Recognizer(commands, reject=True).stream(RATE)

if len(sys.argv) > 1:
    chunks = soundfile.blocks(sys.argv[1], CHUNK, dtype="int16")
else:
    chunks = (np.frombuffer(data, "<i2") for data in iter(lambda: sys.stdin.buffer.read(2 * CHUNK), b""))


def hear(graph, begun=b""):
    """The next utterance, if it is a sentence of this graph. `begun` is audio of it that is read already."""
    listener.switch(graph)
    results, deadline = listener.feed(begun), listener.seconds + PATIENCE
    while not results and listener.seconds < deadline and (chunk := next(chunks, None)) is not None:
        results = listener.feed(chunk)
    return results[0] if results and results[0].status == "ok" else None


recent = np.empty(0, np.int16)
for chunk in chunks:
    recent = np.append(recent, chunk)[-RATE:]
    for wake in waker.feed(chunk):
        late = round((waker.seconds - wake.end) * RATE)  # the command may have begun by now
        if not (command := hear(commands, recent[max(0, len(recent) - late) :])):
            print("Sorry?")
            continue
        tags = {tag.tag: tag.text for tag in command.tags}
        if command.rule == "switch":
            print(f"Switching {tags['state']} the {tags['device']}.")
        else:
            print(f"Call {tags['who']}?")
            answer = hear(yes_or_no)
            print("Calling." if answer and answer.text == "yes" else "Cancelled.")
