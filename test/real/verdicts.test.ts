// Exit 0 from `query diagnostics` means that the files were looked at and nothing is wrong. Cargo is the oracle.
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { query } from '../support/query.js'
import { VIRTUAL } from '../support/cargo.js'
import { isAlive } from '../support/processes.js'
import { crate, installed, needs, QUICK, rustWindow } from '../support/real.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { addWorktree, initRepository } from '../support/worktrees.js'

const NEEDS = () => needs('rust-analyzer', 'cargo', 'git')
const LIB = 'src/lib.rs'
const SOUND = 'pub fn f() -> u8 {\n    1\n}\n'
const BROKEN = 'pub fn f() -> u8 {\n    true\n}\n'
const CLEAN = { code: 0, stdout: '', stderr: '' }

const diagnostics = (box, words, options?) => query(box, `diagnostics ${words}`, options)
const cargoSettings = (cargo) => ({ ...QUICK, cargo: { ...QUICK.cargo, ...cargo } })

async function project(t, files, how?) {
  const box = await Sandbox.create(t, { files })
  return { box, editor: await rustWindow(box, how) }
}

t.test('an error anywhere in the workspace fails the check of a file', NEEDS(), async (t) => {
  const files = {
    'Cargo.toml': VIRTUAL('app', 'dep', 'user'),
    ...crate(`${SOUND}fn unused() {}\n`, '[dependencies]\ndep = { path = "../dep" }\n', 'app'),
    ...crate(SOUND, '', 'dep'),
    ...crate('pub fn g() -> u8 {\n    app::f()\n}\n', '[dependencies]\napp = { path = "../app" }\n', 'user'),
  }
  const { box } = await project(t, files, { file: `app/${LIB}` })
  t.same(await diagnostics(box, `--check dep/${LIB}`), CLEAN, "another file's warning is left out")
  t.match(await diagnostics(box, '--check'), { code: 0, stdout: /^app.src.lib.rs:4:4: warning: [^\n]*\n$/ })
  box.write({ [`app/${LIB}`]: SOUND.replace('f()', 'renamed()') })
  for (const words of [`--check app/${LIB}`, '--check'])
    t.match(await diagnostics(box, words), {
      code: 1,
      stdout: /^user.src.lib.rs:2:10: error: cannot find function `f`[^\n]*\n$/,
      stderr: /^$/,
    })
  box.write({ [`app/${LIB}`]: SOUND, [`dep/${LIB}`]: BROKEN })
  const { code, stdout } = await diagnostics(box, `--check app/${LIB} --json`)
  t.equal(code, 1)
  t.match(JSON.parse(stdout), { length: 1, 0: { path: `dep/${LIB}`, source: 'rustc', code: 'E0308' } })
})

t.test('the first check on a cold server finds what only the compiler does', NEEDS(), async (t) => {
  const source = 'pub fn f(s: String) {\n    let _ = "😀"; drop(s); drop(s);\n}\n'
  const box = await Sandbox.create(t, { files: crate(source) })
  t.match(await diagnostics(box, `--check ${LIB}`, { env: { CARGO_NET_OFFLINE: 'true' } }), {
    code: 1,
    stdout: /^src.lib.rs:2:32: error: use of moved value/,
  })
})

t.test('a file that was not looked at is named, and is no pass', NEEDS(), async (t) => {
  const gated = `#![cfg(feature = "off")]\n${BROKEN}`
  const unseen = {
    'src/gated.rs': BROKEN,
    'src/inner.rs': gated,
    'tests/whole.rs': `//! Tests.\n${gated}`,
    'src/orphan.rs': BROKEN,
    'src/quoted.rs': BROKEN,
    '../outside.rs': BROKEN,
  }
  const seen = { 'tests/on.rs': '#![cfg(test)]\n', 'build.rs': 'fn main() {}\n', 'src/my file.rs': '' }
  const source =
    '#[cfg(feature = "off")]\nmod gated;\nmod inner;\n#[path = "my file.rs"]\nmod spaced;\npub const Q: &str = include_str!("quoted.rs");\n'
  const { box } = await project(t, { ...crate(source, '[features]\noff = []\n'), ...unseen, ...seen })
  for (const flags of [[], ['--check']]) {
    for (const file of Object.keys(unseen))
      t.match(
        await query(box, ['diagnostics', ...flags, LIB, file]),
        { code: 1, stderr: new RegExp(`^[^\n]*errors may be missing in ${file}: [^\n]*\n$`) },
        `${file} ${flags}`,
      )
    t.match(await query(box, ['diagnostics', ...flags, ...Object.keys(seen)]), CLEAN)
  }
  box.write({ 'src/my file.rs': Buffer.from('// caf\xe9\n', 'latin1') })
  t.match(await query(box, ['diagnostics', 'src/my file.rs']), { code: 1, stderr: 'is not UTF-8' })
  t.match(await diagnostics(box, '--check'), { code: 1, stdout: 'UTF-8' })
})

t.test('outside any project there is no pass', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: { 'lone.rs': SOUND } })
  for (const words of ['--check', '--check lone.rs'])
    t.match(await diagnostics(box, words), { code: 1, stderr: 'there is no Cargo.toml' })
  t.match(await diagnostics(box, 'lone.rs'), { code: 1, stderr: 'errors may be missing in lone.rs' })
})

t.test('tests are checked although the editor leaves them out', NEEDS(), async (t) => {
  const options = { ...QUICK, check: { allTargets: false, extraArgs: ['--lib'] } }
  const { box } = await project(t, { ...crate(SOUND), 'tests/t.rs': BROKEN }, { options })
  for (const words of ['--check tests/t.rs', '--check'])
    t.match(await diagnostics(box, words), { code: 1, stdout: /^tests.t.rs:2:5: error/ })
  box.write({ 'tests/t.rs': 'extern crate missing;\n' })
  t.match(await diagnostics(box, '--check'), { code: 1, stdout: "can't find crate for `missing`" })
  rmSync(join(box.root, 'tests'), { recursive: true })
  box.write({
    [LIB]: '#![no_std]\n#[panic_handler]\nfn p(_: &core::panic::PanicInfo) -> ! {\n    loop {}\n}\n',
  })
  t.match(
    await diagnostics(box, '--check'),
    { code: 0, stderr: 'without tests' },
    'unless the crate can have none',
  )
})

t.test('a benchmark that needs a nightly compiler is left out, and said to be', NEEDS(), async (t) => {
  const { box } = await project(t, { ...crate(SOUND), 'benches/b.rs': '#![feature(test)]\n' })
  t.match(await diagnostics(box, `--check ${LIB}`), { code: 0, stdout: /^$/, stderr: 'without benchmarks' })
  t.match(await diagnostics(box, '--check benches/b.rs'), { code: 1, stderr: 'missing in benches/b.rs' })
  box.write({ [LIB]: `#[cfg(not(test))]\n${BROKEN}` })
  t.match(await diagnostics(box, '--check'), { code: 1, stdout: /^src.lib.rs:3:5: error[^\n]*\n$/ })
})

t.test("it has the caller's variables, and the editor's features and target folder", NEEDS(), async (t) => {
  const source = '#[cfg(all(strict, feature = "on"))]\ncompile_error!("not so");\n'
  const manifest = '[features]\non = []\n[lints.rust]\nunexpected_cfgs = "allow"\n'
  const options = cargoSettings({ features: ['on'], targetDir: 'out', extraEnv: { RUSTFLAGS: '--cfg lax' } })
  const { box } = await project(t, crate(source, manifest), { options })
  t.match(await diagnostics(box, `--check ${LIB}`), { code: 0, stderr: 'checked with --features=on' })
  t.match(await diagnostics(box, `--check ${LIB}`, { env: { RUSTFLAGS: '--cfg strict' } }), {
    code: 1,
    stdout: 'error: not so',
  })
  t.match(await diagnostics(box, LIB), { code: 0, stderr: 'another RUSTFLAGS' }, 'the server has its own')
  t.same([existsSync(join(box.root, 'out/debug')), existsSync(join(box.root, 'target/debug'))], [true, false])
})

t.test("no worktree's check passes on another's output", NEEDS(), async (t) => {
  const box = await Sandbox.create(t)
  initRepository(box, { ...crate(SOUND), '.gitignore': 'target\nCargo.lock\n' })
  const cwd = addWorktree(box, '../other', { [LIB]: BROKEN })
  await rustWindow(box, { options: cargoSettings({ targetDir: join(box.folder, 'common') }) })
  t.same(await diagnostics(box, '--check'), CLEAN)
  t.match(await diagnostics(box, '--check', { cwd }), { code: 1, stdout: /^src.lib.rs:2:5: error/ })
  t.same(
    (await box.status()).instances.flatMap(({ checkers }) => checkers),
    [],
  )
})

t.test("a worktree's own `registry/src` is no library", NEEDS(), async (t) => {
  const box = await Sandbox.create(t)
  const file = `crates/registry/${LIB}`
  initRepository(box, { 'Cargo.toml': VIRTUAL('crates/registry'), ...crate(SOUND, '', 'crates/registry') })
  await rustWindow(box, { file })
  const broken = join(addWorktree(box, '../other', { [file]: BROKEN }), file)
  for (const words of [broken, `--check ${broken}`])
    t.match(await diagnostics(box, words), { code: 1, stdout: /lib.rs:2:5: error/ })
})

t.test('a check whose compiler was killed fails once', NEEDS(), async (t) => {
  const { box } = await project(t, crate(SOUND))
  const killing = `case "$*" in *lib.rs*) test -e "${box.folder}/kill" && kill -9 $$;; esac\nexec "$@"`
  const env = { RUSTC_WRAPPER: box.script('killer', killing) }
  box.write({ '../kill': '' })
  t.match(await diagnostics(box, `--check ${LIB}`, { env }), { code: 1, stderr: 'SIGKILL' })
  rmSync(join(box.folder, 'kill'))
  t.same(await diagnostics(box, `--check ${LIB}`, { env }), CLEAN)
})

t.test('a check ends with its query', NEEDS(), async (t) => {
  const { box } = await project(t, crate(SOUND))
  const note = join(box.folder, 'pid')
  const env = { RUSTC_WRAPPER: box.script('slow', `echo $$ > "${note}"\nexec sleep 600`) }
  const child = box.spawn(PROGRAM, ['query', 'diagnostics', '--check'], { env })
  const pid = await until(() => existsSync(note) && Number(readFileSync(note, 'utf8')))
  child.kill('SIGINT')
  t.ok(await until(() => !isAlive(pid)))
})

t.test("on the wire, `check` adds Cargo's findings to a document's", NEEDS(), async (t) => {
  const { box } = await project(t, { ...crate(`mod other;\n${SOUND}`), 'src/other.rs': BROKEN })
  const lspMux = { method: 'query', server: 'rust-analyzer', query: join(box.root, LIB), env: box.env }
  const window = await box.window({ lspMux })
  const report = (file) => (
    window.open(file),
    window.request('ra-multiplex/diagnostics', { ...window.at(file), check: true })
  )
  t.same(await report(LIB), { diagnostics: [], problem: 'the check has failed' })
  t.match(await report('src/other.rs'), { diagnostics: [{ source: 'rustc', code: 'E0308' }] })
})

t.test('a project without Cargo is checked by its own command', NEEDS(), async (t) => {
  const description = { crates: [{ root_module: 'lib.rs', edition: '2021', deps: [] }] }
  const rustc = [installed('rustc'), '--crate-type=lib', '--emit=metadata', '--error-format=json', 'lib.rs']
  const options = { ...QUICK, check: { overrideCommand: ['sh', '-c', `${rustc.join(' ')} 2>&1`] } }
  const files = { 'rust-project.json': JSON.stringify(description), 'lib.rs': SOUND }
  const { box } = await project(t, files, { options, file: 'lib.rs' })
  t.same([await diagnostics(box, '--check'), await diagnostics(box, 'lib.rs')], [CLEAN, CLEAN])
  box.write({ 'lib.rs': BROKEN })
  t.match(await diagnostics(box, '--check'), { code: 1, stdout: /^lib.rs:2:5: error: mismatched types/ })
})

t.test('a query has the default settings, whatever the editor has or had', NEEDS(), async (t) => {
  const many = Array.from({ length: 300 }, (_, n) => `pub struct A${n}Item;\n`).join('')
  const files = {
    ...crate(`${SOUND}#[test]\nfn t() {\n    f();\n}\nmod bad;\n${many}pub struct Item;\n`),
    'src/bad.rs': 'fn broken( {}\n',
  }
  const options = { ...QUICK, diagnostics: { enable: false }, references: { excludeTests: true } }
  const { box, editor } = await project(t, files, { options })
  const references = () =>
    editor.request('textDocument/references', {
      ...editor.atWord(LIB, 'f()'),
      context: { includeDeclaration: false },
    })
  for (const when of ['beside it', 'after it']) {
    t.match(await diagnostics(box, 'src/bad.rs'), { code: 1, stdout: 'error: Syntax Error' }, when)
    for (const kind of ['references', 'callers'])
      t.match(await query(box, `${kind} ${LIB}:1:8`), { stdout: `${LIB}:6:5`, stderr: /^$/ }, when)
    const found = JSON.parse((await query(box, 'symbols Item --json')).stdout)
    t.same([found.length, found[0].name], [301, 'Item'], when)
    if (when === 'after it') break
    t.same(await references(), [], 'the editor keeps its own')
    await editor.request('shutdown')
  }
})

t.test('what the load leaves out is named', NEEDS(), async (t) => {
  const options = { ...QUICK, files: { exclude: ['examples'] } }
  const files = { ...crate(SOUND), 'examples/e.rs': `fn main() {\n    app::f();\n}\n` }
  const { box } = await project(t, files, { options })
  const note = /may leave code out: files.exclude = \["examples"\]/
  for (const words of [`references ${LIB}:1:8`, 'symbols main', `diagnostics ${LIB}`])
    t.match(await query(box, words), { code: 0, stderr: note }, words)
  t.match(await diagnostics(box, 'examples/e.rs'), { code: 1, stderr: 'files.exclude has it' })
  t.same(await diagnostics(box, '--check examples/e.rs'), CLEAN)
})

for (const [name, files, reason] of [
  [
    'turns diagnostics off',
    { 'rust-analyzer.toml': 'diagnostics.enable = false\n' },
    'turns diagnostics off',
  ],
  [
    'has a root file that the server never reads',
    { ...crate(BROKEN, '[[test]]\nname = "t"\npath = "target/t.rs"\n'), 'target/t.rs': '' },
    'reports on no file',
  ],
])
  t.test(`silence is no pass in a project that ${name}`, NEEDS(), async (t) => {
    const { box } = await project(t, { ...crate(BROKEN), ...files })
    t.match(await diagnostics(box, LIB), { code: 1, stderr: reason })
  })
