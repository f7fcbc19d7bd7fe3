// `cargo check` and tests run in the window's own worktree, and only its windows hear of them.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { isAlive } from '../../support/processes.js'
import { crate, rustWindow } from '../../support/real.js'
import { until } from '../../support/until.js'
import { addWorktree } from '../../support/worktrees.js'
import {
  APP,
  CHECKING,
  editedUris,
  filesIn,
  LIB,
  needsRust,
  processCount,
  repository,
  rowOf,
  save,
  SOURCE,
  windowsIn,
} from './trees.js'

const unused = (name) => `pub fn g() {\n    let ${name} = 1;\n}\n`
const ofRustc = (window) =>
  (window.publications(LIB).at(-1)?.diagnostics ?? []).filter(({ source }) => source === 'rustc')
const warning = (window, name) =>
  until(() => ofRustc(window).find(({ message }) => message.startsWith(`unused variable: \`${name}\``)))
const checks = (window, kind) =>
  window.got('$/progress').filter(({ token, value }) => /flycheck/.test(token) && value.kind === kind).length

t.test("a save checks its own worktree, and brings rustc's quick fixes", needsRust(), async (t) => {
  const box = await repository(t)
  const roots = [box.root, addWorktree(box, '../beside', {}), addWorktree(box, '.trees/inside', {})]
  const windows = await windowsIn(box, roots, { options: CHECKING })
  const saveAndCheck = async (window, name) => {
    save(box, window, LIB, unused(name))
    const found = await warning(window, name)
    await until(() => checks(window, 'begin') === checks(window, 'end'))
    return found
  }
  await Promise.all(windows.map((window) => warning(window, 'probe')))

  for (const [at, window] of windows.entries()) {
    const diagnostic = await saveAndCheck(window, `unused_in_${at}`)
    t.same([...new Set(diagnostic.relatedInformation.map(({ location }) => location.uri))], [window.uri(LIB)])
    const actions = await window.request('textDocument/codeAction', {
      textDocument: { uri: window.uri(LIB) },
      range: diagnostic.range,
      context: { diagnostics: [diagnostic] },
    })
    const fixes = actions.filter(({ title }) => /prefix it with an underscore/.test(title))
    t.same(
      fixes.map(({ edit }) => editedUris(edit)),
      [[window.uri(LIB)]],
    )
    t.match(JSON.stringify(fixes), `"newText":"_unused_in_${at}"`)
  }
  let round = 0
  for (const [at, window] of windows.entries()) {
    // rust-analyzer may repeat an earlier check late, so another window's own progress can spoil a round.
    const showsOnlyHere = async () => {
      const before = windows.map((each) => checks(each, 'begin'))
      await saveAndCheck(window, `unused_in_${at}_${++round}`)
      await Promise.all(windows.map((each) => each.hover(LIB)))
      return windows.every((each, index) => checks(each, 'begin') > before[index] === (each === window))
    }
    t.ok(await until(showsOnlyHere), 'only its own window shows the progress')
  }
  for (const [at, window] of windows.entries()) {
    t.same([...new Set(JSON.stringify(window.received).match(/_in_\d/g))], [`_in_${at}`])
    t.match(ofRustc(window)[0], { message: `unused_in_${at}` }, "and another's check clears nothing")
    const published = window.got('textDocument/publishDiagnostics').map(({ uri }) => uri)
    t.same(
      published.filter((uri) => !uri.startsWith(window.uri('src/'))),
      [],
    )
  }
  save(box, windows[1], LIB, '')
  await until(() => ofRustc(windows[1]).length === 0)

  const checkers = []
  for (const root of roots) checkers.push((await rowOf(box, root)).checkers)
  t.same(
    checkers.map((each) => each?.map(({ pid, memoryMb }) => isAlive(pid) && memoryMb > 0)),
    [[], [true], [true]],
  )
  t.equal(await processCount(box), 1)
})

t.test(
  'a guest is built only once it asks for a check, until its last window has gone',
  needsRust(),
  async (t) => {
    const box = await repository(t)
    const root = addWorktree(box, '../guest', { [LIB]: unused('of_guest') })
    const [base, first, second] = await windowsIn(box, [box.root, root, root])
    const untouched = filesIn(box.root)
    save(box, first, LIB, unused('of_guest'))
    await first.hover(LIB)
    t.strictSame([(await rowOf(box, root)).checkers, existsSync(join(root, 'target'))], [[], false])

    first.notify('rust-analyzer/runFlycheck', { textDocument: null })
    await warning(first, 'of_guest')
    t.ok(existsSync(join(root, 'target')))
    await base.hover(LIB)
    t.same([ofRustc(base), checks(base, 'begin'), filesIn(box.root)], [[], 0, untouched])

    const checkerPids = async () => (await rowOf(box, root)).checkers?.map(({ pid }) => pid) ?? []
    const pids = await checkerPids()
    t.equal(pids.length, 1)
    await first.request('shutdown')
    await until(async () => (await rowOf(box, root)).clients.length === 1)
    t.same(await checkerPids(), pids)
    await second.request('shutdown')
    await until(() => !pids.some(isAlive))
  },
)

t.test('a checker reports on a path dependency that is no member', needsRust(), async (t) => {
  const manifest = '[dependencies]\ndep = { path = "../dep" }\n'
  const box = await repository(t, {
    '.gitignore': APP['.gitignore'],
    ...crate('', manifest, 'app'),
    ...crate('', '', 'dep'),
  })
  const file = `../dep/${LIB}`
  const [base, root] = [
    box.root,
    addWorktree(box, '../guest', { [`dep/${LIB}`]: 'pub const V: u8 = true;\n' }),
  ].map((top) => join(top, 'app'))
  const [, guest] = await windowsIn(box, [base, root], { options: CHECKING })
  t.ok(await until(() => String(guest.diagnostics(file)).includes('mismatched types')))
  t.equal(await processCount(box), 1)
})

t.test('and on generated code', needsRust(), async (t) => {
  const script = `fn main() {
    std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "pub const V: u8 = true;").unwrap();
    println!("cargo:rerun-if-changed=build.rs");
}
`
  const box = await repository(t, { ...APP, 'build.rs': script })
  const root = addWorktree(box, '../guest', { [LIB]: 'include!(concat!(env!("OUT_DIR"), "/made.rs"));\n' })
  const [, guest] = await windowsIn(box, [box.root, root], { options: CHECKING })
  const { uri } = await guest.waitFor('textDocument/publishDiagnostics', ({ diagnostics }) =>
    diagnostics.some(({ code, source }) => code === 'E0308' && source === 'rustc'),
  )
  t.same([uri.startsWith(guest.uri('target')), await processCount(box)], [true, 1])
})

t.test("a test run is of the window's own worktree", needsRust(), async (t) => {
  const box = await repository(t)
  const tests = `#[test]
fn passes() {
    assert!(std::env::current_dir().unwrap().ends_with("guest"));
}
#[test]
fn fails() {
    panic!();
}
`
  const root = addWorktree(box, '../guest', { [LIB]: SOURCE + tests })
  const params = realEditor('vscode')
  params.capabilities.experimental.testExplorer = true
  const base = await rustWindow(box, { params })
  const guest = await rustWindow(box, { params, root })
  const untouched = filesIn(box.root)
  const discovered = async (window) =>
    (await window.request('experimental/discoverTest', { testId: 'app' })).tests
      .filter(({ kind }) => kind === 'test')
      .map(({ id, textDocument, runnable }) => [id, textDocument.uri, runnable.args.cwd])
      .sort()
  t.same(await discovered(guest), [
    ['app::fails', guest.uri(LIB), root],
    ['app::passes', guest.uri(LIB), root],
  ])

  await guest.request('experimental/runTest', { include: ['app'] })
  await until(() => guest.got('experimental/endRunTest').length > 0)
  const states = guest.got('experimental/changeTestState').map(({ testId, state }) => [testId, state.tag])
  t.same(Object.fromEntries(states), { 'app::passes': 'passed', 'app::fails': 'failed' })
  t.equal((await rowOf(box, root)).checkers?.length, 1)
  t.equal(await processCount(box), 1)

  t.same(await discovered(base), [])
  t.notMatch(JSON.stringify(base.received), /app::(passes|fails)|RunTest/)
  t.same(filesIn(box.root), untouched)
})
