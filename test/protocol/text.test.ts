import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { TextDocument } from 'vscode-languageserver-textdocument'
import { Text } from '../../src/protocol/text.js'
import { holds } from '../support/property.js'

const text = fc.string({ unit: fc.constantFrom('a', 'é', '\n', '\r', '\r\n') })
const position = fc.record({ line: fc.nat(6), character: fc.nat(4) })
const change = fc.record(
  { text, range: fc.record({ start: position, end: position }) },
  { requiredKeys: ['text'] },
)

function editsAlike(start, changes) {
  const ours = new Text(start)
  let theirs = start
  for (const each of changes) {
    ours.apply(each)
    theirs = TextDocument.update(TextDocument.create('', '', 0, theirs), [each], 1).getText()
    assert.ok(ours.is(theirs))
  }
}

t.test("edits give the same text as VS Code's library, also with ranges out of bounds", async (t) => {
  const property = fc.property(text, fc.array(change), editsAlike)
  holds(t, property, 2000)
})

t.test('so do edits of a text of many pieces, whichever of them a line break falls between', async (t) => {
  const long = fc.tuple(text, fc.nat(150)).map(([part, count]) => part.repeat(count))
  const place = fc.record({ line: fc.nat(400), character: fc.nat(300) })
  const near = fc.tuple(fc.nat(400), fc.nat(2), fc.nat(2)).map(([line, character, more]) => ({
    start: { line, character },
    end: { line: line + (more >> 1), character: character + more },
  }))
  const edit = fc.record({
    text: fc.oneof(text, text, long),
    range: fc.oneof(near, near, fc.record({ start: place, end: place })),
  })
  const property = fc.property(long, fc.array(edit, { maxLength: 40, size: 'max' }), editsAlike)
  holds(t, property, 300)
})

t.test('half of a surrogate pair is not left behind', async (t) => {
  const ours = new Text('a😀😀b')
  ours.apply({ text: '-', range: { start: { line: 0, character: 2 }, end: { line: 0, character: 4 } } })
  t.equal(ours.toString(), 'a\ufffd-\ufffdb')
})

t.test('a range that a server might read otherwise is pointed out', async (t) => {
  const at = (line, character) => ({
    text: 'x',
    range: { start: { line, character }, end: { line, character } },
  })
  t.same(
    [at(0, 2), at(0, 1), at(0, 3), at(5, 0)].map((each) => new Text('😀\n').apply(each)),
    [true, false, false, false],
  )
})

t.test('a very long paste is applied', async (t) => {
  const ours = new Text('a\nb')
  ours.apply({
    text: 'x\n'.repeat(300_000),
    range: { start: { line: 1, character: 0 }, end: { line: 1, character: 0 } },
  })
  t.ok(ours.is(`a\n${'x\n'.repeat(300_000)}b`))
})
