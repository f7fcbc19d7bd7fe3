// rust-analyzer answers no pull while a target's root file is unread, but pushes to an editor that does not pull.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { put } from '../../src/protocol/json.js'
import { realEditor } from '../support/editor.js'
import { crate, installed, needs, QUICK, rustWindow, typedHover } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = () => needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const BROKEN = 'pub fn f() -> u8 {\n    true\n}\n'
const TEST = '[[test]]\nname = "t"\npath = "tests/t.rs"\n'
const USER = 'fn main() {\n    let probe = app::f();\n}\n'
const EXCLUDING = { ...QUICK, files: { exclude: ['examples'] } }

/** The editor's own capabilities, with the status by which the test knows that the server has loaded. */
const taking = (editor) => put(realEditor(editor), 'capabilities.experimental.serverStatusNotification', true)

const errorsOf = (window, word) =>
  until(() => String(window.diagnostics(LIB)).includes(word) && window.diagnostics(LIB))

async function references(window) {
  const params = { ...window.atWord(LIB, 'f()'), context: { includeDeclaration: false } }
  return (await window.request('textDocument/references', params)).map(({ uri }) => uri)
}

for (const [name, files, options] of [
  ['an excluded example', { ...crate(BROKEN), 'examples/e.rs': USER }, EXCLUDING],
  ['a test whose file is missing', crate(BROKEN, TEST), QUICK],
  [
    'a member in an excluded folder',
    {
      ...crate(BROKEN, '[workspace]\nmembers = ["examples/m"]\n'),
      ...crate(USER, '[dependencies]\napp = { path = "../.." }\n', 'examples/m'),
    },
    EXCLUDING,
  ],
])
  for (const editor of ['helix', 'eglot'])
    t.test(`${editor} gets a private server's errors beside ${name}`, NEEDS(), async (t) => {
      const box = await Sandbox.create(t, { files })
      const answers = []
      for (const how of [{ command: installed('rust-analyzer'), args: [] }, {}]) {
        const window = await rustWindow(box, { options, params: taking(editor), ...how })
        window.replace(LIB, 'true', "'c'")
        answers.push([await errorsOf(window, 'char'), await references(window)])
      }
      t.same(answers[1], answers[0])
    })

t.test("a test's file may come and go", NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: crate(BROKEN, TEST) })
  const window = await rustWindow(box, { params: taking('helix') })
  box.write({ 'tests/t.rs': USER })
  await until(async () => (await references(window).catch(() => [])).includes(window.uri('tests/t.rs')))
  window.open('tests/t.rs')
  await typedHover(window, 'tests/t.rs', 'probe', 'u8')
  window.close('tests/t.rs')
  rmSync(join(box.root, 'tests/t.rs'))
  await until(async () => (await references(window).catch(() => [''])).length === 0)
  window.replace(LIB, 'true', "'c'")
  t.same(await errorsOf(window, 'char'), ['expected u8, found char'])
})
