// A window that joins a warm rust-analyzer must not be able to tell that it is old.
import { existsSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import {
  BUILT_IN,
  byCfg,
  macro,
  probing,
  registry,
  useRegistry,
  VIRTUAL,
  WITH_MACROS,
} from '../support/cargo.js'
import { crate, needs, QUICK, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const pids = async (box) => (await box.status()).instances.map(({ pid }) => pid)

/** Opens a window and quits it. */
async function visit(box, how) {
  const window = await rustWindow(box, how)
  const type = await typeOf(window, LIB, 'probe')
  await window.request('shutdown')
  return type
}

const ENV_SCRIPT =
  'fn main() {\n    println!("cargo:rerun-if-changed=../flag");\n    println!("cargo:rustc-cfg={}", std::fs::read_to_string("../flag").unwrap());\n}\n'

for (const [name, before, change, keepsProcess, types = ['u8', 'u64']] of [
  ['a source file changes', crate(byCfg('any()')), { [LIB]: byCfg('all()') }, true],
  [
    'rustflags are added',
    crate(byCfg('wide')),
    { '.cargo/config.toml': '[build]\nrustflags = ["--cfg", "wide"]\n' },
    true,
  ],
  [
    'a config that another includes changes',
    { ...crate(byCfg('wide')), '.cargo/config.toml': 'include = ["../../more.toml"]\n', '../more.toml': '' },
    { '../more.toml': 'build.rustflags = ["--cfg", "wide"]\n' },
    true,
  ],
  [
    "a package changes that only Cargo's config names",
    {
      ...crate(probing('use dep::T;'), '[dependencies]\ndep = "0.1"\n'),
      ...crate(byCfg('feature = "w"').replaceAll('type', 'pub type'), '[features]\nw = []\n', '../dep'),
      ...registry('../registry'),
      '.cargo/config.toml': `${useRegistry('../registry')}[patch.crates-io]\ndep.path = "../dep"\n`,
    },
    {
      '../dep/Cargo.toml': crate('', '[features]\nw = []\ndefault = ["w"]\n', '../dep')['../dep/Cargo.toml'],
    },
    true,
  ],
  [
    'a project appears beside another',
    { ...crate('', '', 'a'), [LIB]: byCfg('all()') },
    { 'src/Cargo.toml': crate('', '[lib]\npath = "lib.rs"\n')['Cargo.toml'] },
    false,
    [undefined, 'u64'],
  ],
  [
    'a feature becomes a default',
    crate(byCfg('feature = "w"'), '[features]\nw = []\n'),
    { 'Cargo.toml': crate('', '[features]\nw = []\ndefault = ["w"]\n')['Cargo.toml'] },
    true,
  ],
  [
    'a missing dependency is cloned',
    crate('pub fn f() {\n    let probe = dep::WIDE;\n}\n', '[dependencies]\ndep = { path = "../dep" }\n'),
    crate('pub const WIDE: u64 = 1;\n', '', '../dep'),
    false,
    [undefined, 'u64'],
  ],
  [
    'a crate is created in an empty folder',
    { [LIB]: byCfg('all()') },
    crate(byCfg('all()')),
    false,
    [undefined, 'u64'],
  ],
  [
    'a member appears under a glob',
    {
      'Cargo.toml': '[workspace]\nmembers = ["crates/*"]\n',
      ...crate('', '', 'crates/a'),
      [LIB]: byCfg('all()'),
    },
    { 'crates/b/Cargo.toml': crate('', '[lib]\npath = "../../src/lib.rs"\n', 'b')['b/Cargo.toml'] },
    true,
    [undefined, 'u64'],
  ],
  [
    'what a build script reads changes',
    { ...crate(byCfg('wide')), 'build.rs': ENV_SCRIPT, '../flag': 'narrow' },
    { '../flag': 'wide' },
    true,
  ],
]) {
  t.test(`the next window is right after ${name}`, NEEDS, async (t) => {
    const box = await Sandbox.create(t, { files: before })
    t.equal(await visit(box), types[0])
    const [first] = await pids(box)
    t.equal(await visit(box), types[0])
    if (types[0]) t.same(await pids(box), [first], 'while nothing changes, the process stays')
    box.write(change)
    t.equal(await visit(box), types[1])
    t.equal((await pids(box)).includes(first), keepsProcess)
    t.equal((await pids(box)).length, 1)
  })
}

t.test('a package that was edited while it was out of the workspace is read anew', NEEDS, async (t) => {
  const app = (more) => crate(probing('use dep::T;'), more)
  const USES = '[dependencies]\ndep = { path = "../dep" }\n'
  const box = await Sandbox.create(t, { files: { ...app(USES), ...crate('pub type T = u8;', '', '../dep') } })
  t.equal(await visit(box), 'u8')
  box.write(app(''))
  t.equal(await visit(box), undefined)
  box.write({ ...app(USES), '../dep/src/lib.rs': 'pub type T = u64;' })
  t.equal(await visit(box), 'u64')
})

t.test('cargo check follows changes on disk, and an old result is not replayed', NEEDS, async (t) => {
  const source = (twice) =>
    `pub struct S;\npub fn f(s: S) {\n    drop(s);\n    ${twice ? 'drop(s);' : ''}\n}\n`
  const box = await Sandbox.create(t, { files: crate(source(true)) })
  const how = { options: { ...QUICK, checkOnSave: true } }
  const checks = (window) =>
    window.got('$/progress').filter(({ token, value }) => /flycheck/.test(token) && value.kind === 'end')
  const isMoved = (window) => /use of moved value/.test(window.diagnostics(LIB))
  const first = await rustWindow(box, how)
  await until(() => isMoved(first))
  await first.request('shutdown')
  const [pid] = await pids(box)

  box.write({ [LIB]: source(false) })
  const second = await rustWindow(box, how)
  await until(() => checks(second).length > 0)
  t.notMatch(JSON.stringify(second.publications(LIB)), 'use of moved value')
  await second.request('shutdown')

  box.write({ [LIB]: source(true) })
  const third = await rustWindow(box, how)
  t.ok(await until(() => isMoved(third)))
  t.same(await pids(box), [pid])
})

t.test('a first window without cargo spoils no later one, and is cured too', NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: crate(byCfg('all()')) })
  symlinkSync(process.execPath, join(box.bin, 'node'))
  const broken = await rustWindow(box, { env: { PATH: box.bin, CARGO_HOME: box.home } })
  t.equal(await typeOf(broken, LIB, 'probe'), undefined)
  t.equal(await visit(box), 'u64')
  t.ok(await typedHover(broken, LIB, 'probe', 'u64'))
})

t.test('a module folder that is a link is watched', NEEDS, async (t) => {
  const box = await Sandbox.create(t, {
    files: {
      ...crate('mod m;\npub fn f() {\n    let probe = m::V;\n}\n'),
      '../elsewhere/mod.rs': 'pub const V: u8 = 1;',
    },
  })
  symlinkSync(join(dirname(box.root), 'elsewhere'), join(box.root, 'src/m'))
  const window = await rustWindow(box)
  t.equal(await typeOf(window, LIB, 'probe'), 'u8')
  box.write({ '../elsewhere/mod.rs': 'pub const V: u64 = 1;' })
  t.ok(await typedHover(window, LIB, 'probe', 'u64'))
})

const PROBE = 'pub fn f(x: u8) {\n    let probe = x;\n}\n'
const PROJECT_JSON = JSON.stringify({ crates: [{ root_module: 'src/lib.rs', edition: '2021', deps: [] }] })

for (const [name, files, folder, options] of [
  ['a plain package below another', { ...crate(''), ...crate(PROBE, '', 'tools/gen') }, 'tools/gen'],
  [
    'a project file below a manifest',
    { ...crate(''), 'gen/rust-project.json': PROJECT_JSON, 'gen/src/lib.rs': PROBE },
    'gen',
  ],
  [
    'a member with relative linkedProjects',
    {
      'Cargo.toml': '[workspace]\nmembers = ["a"]\n',
      ...crate(PROBE, '', 'a'),
      ...crate('', '[workspace]\n', 'a/fuzz'),
    },
    'a',
    { linkedProjects: ['./Cargo.toml', './fuzz/Cargo.toml'] },
  ],
]) {
  t.test(`a window in ${name} is answered`, NEEDS, async (t) => {
    const box = await Sandbox.create(t, { files })
    t.equal(await visit(box, { root: join(box.root, folder), options: { ...QUICK, ...options } }), 'u8')
  })
}

t.test('each standalone file of a folder is answered', NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: { 'one.rs': PROBE, 'two.rs': PROBE } })
  for (const file of ['one.rs', 'two.rs']) {
    const window = await rustWindow(box, {
      file,
      options: { ...QUICK, detachedFiles: [join(box.root, file)] },
    })
    t.equal(await typeOf(window, file, 'probe'), 'u8')
  }
})

t.test('the next window is right after a file that a macro is given changes', NEEDS, async (t) => {
  const reads = `format!("type T = {};", std::fs::read_to_string(std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/" + input.to_string().trim_matches('"')).unwrap())`
  const app = crate(
    probing(`${BUILT_IN}m::make!("kind.txt");`),
    '[dependencies]\nm = { path = "m" }\n[workspace]\n',
  )
  const box = await Sandbox.create(t, {
    files: { ...app, ...macro('m', reads), 'kind.txt': 'u8', 'README.md': '' },
  })
  t.equal(await visit(box, { options: WITH_MACROS }), 'u8')
  const before = await pids(box)
  // The second is what Cargo writes as it makes its target folder.
  box.write({ 'README.md': 'new', 'targetAb12Cd/CACHEDIR.TAG': '' })
  t.same([await visit(box, { options: WITH_MACROS }), await pids(box)], ['u8', before])
  box.write({ 'kind.txt': 'u64' })
  t.equal(await visit(box, { options: WITH_MACROS }), 'u64')
})

const MEMBER = { 'Cargo.toml': VIRTUAL('a'), ...crate(byCfg('wide'), '', 'a') }

t.test("a member's discover command runs there, and again after its input has changed", NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: { ...MEMBER, 'a/gen/lib.rs': byCfg('wide'), 'a/cfgs': '[]' } })
  const project = `{"crates":[{"root_module":"'$PWD'/gen/lib.rs","edition":"2021","deps":[],"cfg":'$(cat cfgs)'}]}`
  box.script(
    join(box.root, 'a/discover'),
    `echo '{"kind":"finished","buildfile":"'$PWD'/cfgs","project":${project}}'`,
  )
  const discoverConfig = { command: ['./discover'], progressLabel: 'discovery', filesToWatch: [] }
  const options = { ...QUICK, workspace: { discoverConfig } }
  const visit = async (type) => {
    const window = await rustWindow(box, { root: join(box.root, 'a'), file: 'gen/lib.rs', options })
    t.ok(await typedHover(window, 'gen/lib.rs', 'probe', type))
    await until(async () => (await box.status()).instances[0].state === 'ready')
    await window.request('shutdown')
    return pids(box)
  }
  t.same(await visit('u8'), await visit('u8'))
  box.write({ 'a/cfgs': '["wide"]' })
  await visit('u64')
})

t.test("a member's relative check command runs there", NEEDS, async (t) => {
  const box = await Sandbox.create(t, { files: MEMBER })
  box.script(join(box.root, 'a/check'), 'touch checked')
  const check = { overrideCommand: ['./check'], invocationStrategy: 'once' }
  await rustWindow(box, { root: join(box.root, 'a'), options: { ...QUICK, checkOnSave: true, check } })
  t.ok(await until(() => existsSync(join(box.root, 'a/checked'))))
})

t.test(
  'folders that are added in turn are loaded by the same server, which goes on answering',
  NEEDS,
  async (t) => {
    const names = ['../a', '../b', '../c']
    const box = await Sandbox.create(t, {
      files: Object.assign(crate(PROBE), ...names.map((name) => crate(PROBE, '', name))),
    })
    const window = await rustWindow(box)
    const before = await pids(box)
    for (const name of names) {
      const added = [{ uri: window.uri(name), name }]
      window.notify('workspace/didChangeWorkspaceFolders', { event: { added, removed: [] } })
      t.equal(await typeOf(window, LIB, 'probe'), 'u8')
      window.open(`${name}/${LIB}`)
      t.ok(await typedHover(window, `${name}/${LIB}`, 'probe', 'u8'))
    }
    t.same(await pids(box), before)
  },
)
