import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { FrameReader, frameText } from '../../src/protocol/framing.js'
import { chunked, cuts, holds } from '../support/property.js'

function read(chunks, handler = {}) {
  const texts = []
  const reader = new FrameReader({ frame: (frame) => void texts.push(frameText(frame)), ...handler })
  for (const chunk of chunks) reader.push(Buffer.from(chunk))
  return texts
}

const TYPE = 'Content-Type: application/vscode-jsonrpc; charset=utf-8\r\n'
const frames = fc.array(
  fc.record({
    body: fc
      .tuple(fc.string({ unit: 'binary' }), fc.constantFrom(1, 1, 1, 900))
      .map(([text, times]) => text.repeat(times)),
    name: fc.mixedCase(fc.constant('Content-Length')),
    space: fc.constantFrom(' ', '', '  '),
    gap: fc.constantFrom('', '\r\n', '\n', '\r\n\r\n'),
    type: fc.constantFrom(['', ''], [TYPE, ''], ['', TYPE.toLowerCase()]),
  }),
)

t.test('frames come out as they went in, however they are written and cut', async (t) => {
  const property = fc.property(frames, cuts, (list, sizes) => {
    const wire = list.map(
      ({ body, name, space, gap, type }) =>
        `${gap}${type[0]}${name}:${space}${Buffer.byteLength(body)}\r\n${type[1]}\r\n${body}`,
    )
    assert.deepEqual(
      read(chunked(Buffer.from(wire.join('')), sizes)),
      list.map(({ body }) => body),
    )
  })
  holds(t, property, 300)
})

t.test('a window must send headers and nothing else', async (t) => {
  t.throws(() => read(['POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}']), /got "POST \/ HTTP\/1.1"/)
  t.throws(() => read(['GET /Content-Length:2\r\n\r\n{}']), /expected one Content-Length/)
  t.throws(() => read(['Content-Length: -1\r\n\r\n']), /expected one Content-Length/)
  t.throws(() => read(['Content-Length: 1\r\nContent-Length: 2\r\n\r\n{}']), /expected one Content-Length/)
  t.throws(() => read(['Content-Type: x\r\n\r\n{}']), /no Content-Length/)
  t.throws(() => read(['{"jsonrpc":"2.0"}']), /expected one Content-Length/, 'without waiting for a newline')
  t.throws(() => read(['x'.repeat(9000)]), /header is longer than the limit/)
  t.throws(() => read(['Content-Length: 99999999999999999999\r\n\r\n']), /past the limit of 134217728 bytes/)
})

t.test("a server's stray output is reported and skipped", async (t) => {
  const strays = []
  const stray = (line) => strays.push(line)
  t.same(read(['héllo\n{"log":1}\nno newlineContent-Length: 2\r\n\r\n{}\n'], { stray }), ['{}'])
  t.same(strays, ['héllo', '{"log":1}', 'no newline'])
  t.same(read(['x'.repeat(20_000) + 'Content-', 'Length: 2\r\n\r\n[]'], { stray }), ['[]'])
})
