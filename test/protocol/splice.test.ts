import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { bodyIncludes, bodyText } from '../../src/protocol/body.js'
import { decodeFromServer, decodeFromWindow } from '../../src/protocol/decode.js'
import { parse, stringify } from '../../src/protocol/json.js'
import { withId } from '../../src/protocol/message.js'
import { chunked, cuts, holds } from '../support/property.js'

const space = fc.constantFrom('', '', ' ', '\n\t', '\r\n  ')
const tricky = fc.string({
  unit: fc.constantFrom('"', '\\', 'id', '"id":1', '{', '}', '[', ']', ',', ':', 'é', '😀'),
})
const payload = fc.dictionary(
  fc.constantFrom('id', 'method', 'result', 'x'),
  fc.oneof(tricky, fc.jsonValue({ maxDepth: 3 })),
)
const ids = fc.oneof(
  tricky.map((id) => JSON.stringify(id)),
  fc.constantFrom('0', '-7', '1.5', '1e3', '18446744073709551615', '"\\u0031"'),
)

/** A message as [text before the id's value, the id, text after], in any order, spacing and escaping. */
const message = (members) =>
  fc
    .tuple(
      ids,
      payload,
      tricky,
      fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 5 }),
      fc.infiniteStream(space),
      fc.boolean(),
    )
    .map(([id, value, extra, order, spaces, escaped]) => {
      const gap = () => spaces.next().value
      const all = [
        ['id', '\0'],
        ['jsonrpc', '"2.0"'],
        [`x${extra}`, JSON.stringify(extra)],
        ...members(JSON.stringify(value, null, gap())),
      ]
      const name = (key) =>
        escaped
          ? JSON.stringify(key).replace(/[di]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`)
          : JSON.stringify(key)
      const written = order.flatMap((at) =>
        all[at] ? `${gap()}${name(all[at][0])}${gap()}:${gap()}${all[at][1]}${gap()}` : [],
      )
      const [before, after] = `${gap()}{${written.join(',')}}${gap()}`.split('\0')
      return [before, id, after]
    })

for (const [kind, decode, members] of [
  [
    'request',
    decodeFromWindow,
    (value) => [
      ['method', '"m"'],
      ['params', value],
    ],
  ],
  ['response', decodeFromServer, (value) => [['result', value]]],
  ['response', decodeFromServer, (value) => [['error', `{"code":1,"message":"","data":${value}}`]]],
]) {
  t.test(`only the id of a ${kind} changes`, async (t) => {
    const property = fc.property(message(members), cuts, ([before, id, after], sizes) => {
      const text = before + id + after
      for (const frame of [text, chunked(Buffer.from(text), sizes)]) {
        const decoded = decode(frame)
        assert.deepEqual([decoded.kind, decoded.id], [kind, id])
        const spliced = bodyText(withId(decoded, 42))
        assert.equal(spliced, `${before}42${after}`)
        assert.deepEqual(JSON.parse(spliced), { ...JSON.parse(text), id: 42 })
      }
    })
    holds(t, property, 500)
  })
}

t.test('a large result stays in its chunks, and can be searched there', async (t) => {
  const chunks = ['{"id":1,"result":["mark', 'd', 'own"]}'].map((text) => Buffer.from(text))
  const body = withId(decodeFromServer(chunks), 2)
  t.equal(body.tail.at(-1), chunks.at(-1))
  t.ok(bodyIncludes(body, 'markdown'))
  t.notOk(bodyIncludes(body, 'markup'))
})

t.test('no text makes the decoders throw', async (t) => {
  const property = fc.property(fc.oneof(tricky, fc.json()), (text) =>
    [decodeFromWindow, decodeFromServer].every((decode) => typeof decode(text).kind === 'string'),
  )
  holds(t, property, 1000)
})

t.test('wide numbers survive parsing', async (t) => {
  const text =
    '{"a":[18446744073709551615,-9007199254740993,0.12345678901234567890],"b":"\\" 12345678901234567890","c":1234567890123456}'
  t.equal(stringify(parse(text)), text)
  t.equal(parse(text).c, 1234567890123456)
})

t.test('what would end rust-analyzer is refused or mended', async (t) => {
  const request = (params) => decodeFromWindow(`{"id":1,"method":"m","params":${params}}`)
  t.match(request('[1e999]').error, { code: -32700, message: /out of range/ })
  t.match(request('['.repeat(120) + ']'.repeat(120)), {
    id: '1',
    error: { code: -32600, message: /120 levels/ },
  })
  t.equal(request('['.repeat(119) + ']'.repeat(119)).kind, 'request')
  t.match(request('{},"id":2').error, { code: -32600, message: /twice/ })
  t.same(request('["\\ud83d \\ud83d\\ude00 \\\\ud83d"]').params, ['\ufffd 😀 \\ud83d'])
  t.match(decodeFromWindow('{"id":1,"error":"no"}'), { kind: 'invalid', wasResponse: true })
})
