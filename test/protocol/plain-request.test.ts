import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { decodeWhole } from '../../src/protocol/decode.js'
import { readPlainRequest } from '../../src/protocol/plain-request.js'
import { holds } from '../support/property.js'

const fields = ({ kind, id, before, after, method, params }) => ({ kind, id, before, after, method, params })

const string = fc.string({
  unit: fc.constantFrom('a', 'Token', '"id":', '\\', '/', '\n', '}', ']', ',', '😀'),
})
const { container } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    string,
    fc.integer(),
    fc.constantFrom(true, false, null),
    tie('container'),
  ),
  container: fc.oneof(
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(string, tie('value'), { maxKeys: 3 }),
  ),
}))
const request = fc
  .tuple(
    fc.oneof(fc.integer(), string),
    container,
    fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }),
    fc.boolean(),
  )
  .map(([id, params, order, escapesSlashes]) => {
    const members = Object.entries({ jsonrpc: '2.0', id, method: '$/a-b.c', params })
    const text = JSON.stringify(Object.fromEntries(order.map((at) => members[at])))
    return escapesSlashes ? text.replaceAll('/', '\\/') : text
  })

t.test('a compact request is plain in any order of its members', async (t) => {
  const property = fc.property(request, (text) =>
    assert.deepEqual(fields(readPlainRequest(text)), fields(decodeWhole(text))),
  )
  holds(t, property, 1000)
})

t.test('a damaged request is plain only if the full check reads it the same', async (t) => {
  const pieces = [
    ...'{}[],:"\\/01-.eu \n\0',
    '',
    '"id":1,',
    ',"params":{}',
    '\\ud83d',
    '9'.repeat(20),
    'e999',
  ]
  const damage = fc.tuple(fc.noBias(fc.nat(999)), fc.nat(2), fc.constantFrom(...pieces))
  let accepted = 0
  const property = fc.property(
    request,
    fc.array(damage, { minLength: 20, maxLength: 20 }),
    (sound, damages) => {
      for (const [place, cut, piece] of damages) {
        const at = place % (sound.length + 1)
        const text = sound.slice(0, at) + piece + sound.slice(at + cut)
        const plain = readPlainRequest(text)
        if (!plain) continue
        accepted++
        assert.deepEqual(fields(plain), fields(decodeWhole(text)))
      }
    },
  )
  holds(t, property, 2000)
  t.ok(accepted > 1000, 'much damage leaves a sound request')
})

t.test('all else is left to the full check', async (t) => {
  for (const text of [
    '{"id":1,"method":"m","params":[1,]}',
    '{"id":1,"method":"m","params":{"a":1,}}',
    '{"id":1,"method":"m",}',
    '{"id":1,"method":"m"}{',
    '{"id":1,"method":"m"}"params":[]}',
    '{"id":1,"method":"m","id":2}',
    '{"id":1,"method":"m","params":1}',
    '{"id":1,"method":"m","params":[9007199254740993]}',
    '{"id":1,"method":"m","params":{"workDone\\u0054oken":1}}',
    '{"id":1,"method":"m","params":[[[[[[]]]]]]}',
    '{"method":"m","params":{"id":1}}',
    '{"id":1,"result":null}',
  ]) {
    t.equal(readPlainRequest(text), undefined, text)
  }
})

t.test('it tells without parsing whether a word is absent', async (t) => {
  const plain = readPlainRequest('{"id":1,"method":"m","params":{"workDoneToken":1}}')
  t.same([plain.lacks('Token'), plain.lacks('previousResultId')], [false, true])
})
