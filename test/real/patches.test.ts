// A diff under `git apply`, and a write, give the files that an editor would have.
import { deepEqual } from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { TextDocument } from 'vscode-languageserver-textdocument'
import { changesOf } from '../../src/cli/query/changes.js'
import { patchOf } from '../../src/cli/query/patch.js'
import { Places } from '../../src/cli/query/places.js'
import { writeAll } from '../../src/cli/query/write.js'
import { holds } from '../support/property.js'
import { needs } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { fileUri } from '../support/wine.js'

const NAMES = ['a.rs', 'my file.rs', 'dir/é"q.rs']
const text = fc.string({
  unit: fc.constantFrom('a', 'b', ' ', '\t', '😀', '-', '\\', '\n', '\n'),
  maxLength: 60,
})
const file = fc.record({
  text,
  lineEnd: fc.constantFrom('\n', '\r\n'),
  mark: fc.constantFrom('', '\ufeff'),
  cuts: fc.array(fc.tuple(fc.nat(), fc.nat(), text), { maxLength: 3 }),
  fate: fc.constantFrom('stays', 'stays', 'moves', 'goes', 'is new'),
})

const filesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .sort()
      .filter((name) => statSync(join(folder, name)).isFile())
      .map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  )

/** The files after `git apply`, and after a write. */
function outcomesOf(box, before, stepsIn) {
  return ['applied', 'written'].map((way) => {
    const folder = join(box.root, way)
    rmSync(folder, { recursive: true, force: true })
    box.write(Object.fromEntries(Object.entries(before).map(([name, text]) => [join(way, name), text])))
    const places = new Places(folder)
    const changes = changesOf({ documentChanges: stepsIn((name) => fileUri(join(folder, name))) }, places)
    if (way === 'written') writeAll(changes, places)
    else if (changes.length > 0)
      execFileSync('git', ['apply'], {
        cwd: folder,
        env: box.env,
        input: patchOf(changes, folder),
        stdio: 'pipe',
      })
    return filesIn(folder)
  })
}

function editsOf({ text, lineEnd, cuts }) {
  // The first line shows how lines end.
  const characters = [...`1\n${text}`].map((each) => each.replace('\n', lineEnd))
  const document = TextDocument.create('', '', 0, characters.join(''))
  const ends = cuts.flatMap(([from, to]) => [from, to]).map((at) => at % (characters.length + 1))
  ends.sort((a, b) => a - b)
  const positionOf = (at) => document.positionAt(characters.slice(0, ends[at]).join('').length)
  const edits = cuts.map(([, , newText], at) => ({
    range: { start: positionOf(at * 2), end: positionOf(at * 2 + 1) },
    newText,
  }))
  const converted = edits.map((edit) => ({ ...edit, newText: edit.newText.replaceAll('\n', lineEnd) }))
  return { edits, before: document.getText(), after: TextDocument.applyEdits(document, converted) }
}

t.test('for any edit', needs('git'), async (t) => {
  const box = await Sandbox.create(t)
  const property = fc.property(fc.tuple(file, file, file), (files) => {
    const [before, expected, steps] = [{ kept: '' }, { kept: '' }, []]
    for (const [at, each] of files.entries()) {
      const [name, { fate, mark }, { edits, ...texts }] = [NAMES[at], each, editsOf(each)]
      const edit = (edits) => (uriOf) => ({ textDocument: { uri: uriOf(name), version: null }, edits })
      if (fate === 'is new') {
        const start = { line: 0, character: 0 }
        steps.push(
          (uriOf) => ({ kind: 'create', uri: uriOf(name) }),
          edit([{ range: { start, end: start }, newText: each.text }]),
        )
        expected[name] = each.text
        continue
      }
      before[name] = mark + texts.before
      steps.push(edit(edits))
      if (fate === 'goes') steps.push((uriOf) => ({ kind: 'delete', uri: uriOf(name) }))
      else expected[fate === 'moves' ? `to/${name}` : name] = mark + texts.after
      if (fate === 'moves')
        steps.push((uriOf) => ({ kind: 'rename', oldUri: uriOf(name), newUri: uriOf(`to/${name}`) }))
    }
    for (const outcome of outcomesOf(box, before, (uriOf) => steps.map((step) => step(uriOf))))
      deepEqual(outcome, expected)
  })
  holds(t, property, 100)
})

t.test(
  'for an edit of very many lines, a moved folder, and a carriage return inside a line',
  needs('git'),
  async (t) => {
    const box = await Sandbox.create(t)
    const at = (line) => ({
      range: { start: { line, character: 0 }, end: { line, character: 1 } },
      newText: 'b',
    })
    const before = { 'long.rs': `${'a\n'.repeat(5000)}end`, 'cr.rs': '// \r\r\na\n', 'dir/sub/data': '\0' }
    const outcomes = outcomesOf(box, before, (uriOf) => [
      { textDocument: { uri: uriOf('long.rs') }, edits: Array.from({ length: 5000 }, (_, line) => at(line)) },
      { textDocument: { uri: uriOf('cr.rs') }, edits: [at(1)] },
      { kind: 'rename', oldUri: uriOf('dir'), newUri: uriOf('moved') },
    ])
    const expected = {
      'long.rs': `${'b\n'.repeat(5000)}end`,
      'cr.rs': '// \r\r\nb\n',
      'moved/sub/data': '\0',
    }
    t.same(outcomes, [expected, expected])
    t.notOk(existsSync(join(box.root, 'written/dir')))
  },
)
