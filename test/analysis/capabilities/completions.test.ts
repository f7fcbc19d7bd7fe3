import t from 'tap'
import { Features } from '../../../src/analysis/capabilities/features.js'
import { Fit } from '../../../src/analysis/capabilities/fit.js'
import { STANDARD_STEPS } from '../../../src/analysis/capabilities/step-down.js'
import { habitsOf } from '../../../src/analysis/habits/index.js'
import { realEditor } from '../../support/editor.js'

const METHOD = 'textDocument/completion'
const upTo = (character) => ({ start: { line: 0, character: 0 }, end: { line: 0, character } })
const [insert, replace] = [upTo(2), upTo(5)]

/** An item as Eglot gets it from a server that was started for VS Code. */
function forEglot(server, { snippet, ...item }, serverVersion?) {
  const fit = new Fit(...['vscode', 'eglot'].map((name) => new Features(realEditor(name).capabilities)))
  const items = [{ ...item, insertTextFormat: 2, textEdit: { insert, replace, newText: snippet } }]
  return [...(habitsOf(server).steps[METHOD] ?? []), ...STANDARD_STEPS[METHOD]]
    .filter((step) => step.needed(fit))
    .reduce((result, step) => step.apply(result, { fit, serverVersion }), items)[0]
}

t.test("rust-analyzer's methods keep the way to them", async (t) => {
  for (const [label, snippet, name] of [
    ['iter().all(…)', 'iter().all(${1:f})$0', 'iter().all'],
    ['into_iter().count()', 'into_iter().count()$0', 'into_iter().count'],
    ['&iter().last()', 'iter().last()$0', 'iter().last'],
    ['await.push(…)', 'await.push(${1:value});$0', 'await.push'],
    ['0.len()', '0.len()$0', '0.len'],
    ['self.move()', 'self.r#move();$0', 'self.move'],
  ]) {
    const item = forEglot('rust-analyzer', { label, snippet, kind: 2, detail: 'fn(self)' })
    t.same([item.label.replace('&', ''), item.textEdit.newText, item.detail], [name, name, 'fn(self)'])
  }
})

t.test("rust-analyzer's literals have their name as their detail", async (t) => {
  for (const label of ['Pair(…)', '&Pair(…)'])
    t.equal(
      forEglot('rust-analyzer', { label, snippet: 'Pair(${1:()})$0', kind: 22, detail: 'Pair(u8)' }).detail,
      'Pair',
    )
})

t.test("another server's call is cut to its whole name", async (t) => {
  for (const [snippet, text] of [
    ['add(${1:left})', 'add'],
    ['size()', 'size'],
    ['iter().all(${1:f})$0', 'iter().all'],
    ['get()->size()', 'get()->size'],
    ['items().first', 'items().first'],
    ['operator()(${1:int x})', 'operator()'],
    ['operator[](${1:int x})', 'operator[]'],
    ['vector<${1:T}>', 'vector'],
    ['Same[${1:}](${2:})', 'Same'],
    ['items[0]', 'items[0]'],
    ['"key(s)": $1', '"key(s)": '],
  ])
    t.equal(forEglot('other', { label: 'x', snippet }).textEdit.newText, text)
})

t.test('an editor that takes one range gets the one that its server would give', async (t) => {
  const rangeOf = (server, version?) => forEglot(server, { label: 'x', snippet: 'x' }, version).textEdit.range
  t.same(rangeOf('other'), insert)
  for (const version of [
    '1.96.0',
    '1.98.1 (0123abc 2026-09-01)',
    '1.98.0-beta.7 (0123abc 2026-08-12)',
    '1.99.0-nightly (0123abc 2026-08-07)',
    '0.3.2997-standalone (b54a82b321 2026-08-02)',
    '0.3.2997-standalone',
    '1 (0123abc 2026-08-02)',
    '2026-08-03',
  ])
    t.same(rangeOf('rust-analyzer', version), replace, version)
  for (const version of [
    '1.99.0',
    '1.100.0 (0123abc 2026-11-10)',
    '1.99.0-beta.1 (0123abc 2026-08-17)',
    '1.99.0-nightly (0123abc 2026-08-11)',
    '0.3.3005-standalone (0123abc 2026-08-09)',
    '0.4.3010-standalone',
    '0.0.0 (0123abc 2026-08-09)',
    '20260810',
    '0.0.0',
    undefined,
  ])
    t.same(rangeOf('rust-analyzer', version), insert, version)
})
