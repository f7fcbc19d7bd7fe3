// Wherever Cargo builds, and whatever state it is in, each window is answered as by a server of its own.
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { BUILT_IN, byCfg, macro, probing, published, VIRTUAL, WITH_MACROS } from '../support/cargo.js'
import { crate, installed, needs, QUICK, quiescent, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = () => needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const pids = async (box) => (await box.status()).instances.map(({ pid }) => pid)
const probe = (window) => typeOf(window, LIB, 'probe')
const withCargo = (settings) => ({ ...QUICK, cargo: { ...QUICK.cargo, ...settings } })

async function visit(box, how) {
  const window = await rustWindow(box, how)
  const type = await probe(window)
  await window.request('shutdown')
  return type
}

/** Its first answer is final. */
async function agentsType(box, how) {
  const args = ['--agent', '--server-path', installed('rust-analyzer')]
  const agent = await box.pipedWindow({ args, params: { initializationOptions: QUICK }, ...how })
  agent.open(LIB)
  return probe(agent)
}

const reading = (name, cfg) => ({
  ...crate(byCfg('wide')),
  'build.rs': `fn main() {
    println!("cargo:rerun-if-env-changed=${name}");
    let value = std::env::var("${name}").unwrap_or_default();
    println!("cargo:rustc-cfg={}", ${cfg});
}`,
})
const BY_WIDTH = reading('WIDTH', 'if value == "wide" { "wide" } else { "narrow" }')

for (const [where, files, options, env] of [
  ['under build.build-dir', { '.cargo/config.toml': 'build.build-dir = "../elsewhere"' }, QUICK],
  ['where cargo.extraEnv says', {}, withCargo({ extraEnv: { CARGO_TARGET_DIR: '../elsewhere' } })],
  ['where cargo.extraArgs say', {}, withCargo({ extraArgs: ['--target-dir', 'out'] })],
  ['beside the usual folder', {}, withCargo({ targetDir: true })],
  ["in Cargo's new layout", {}, QUICK, { RUSTC_BOOTSTRAP: '1', CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT: 'true' }],
])
  t.test(
    `a variable that a script reads counts, and no other, with its output ${where}`,
    NEEDS(),
    async (t) => {
      const box = await Sandbox.create(t, { files: { ...BY_WIDTH, ...files } })
      Object.assign(box.env, env)
      const narrow = await rustWindow(box, { options })
      const alike = await rustWindow(box, { options, env: { UNRELATED: 'yes', WIDTH: 'slim' } })
      t.equal((await pids(box)).length, 1)
      const wide = await rustWindow(box, { options, env: { WIDTH: 'wide' } })
      t.same(await Promise.all([narrow, alike, wide].map(probe)), ['u8', 'u8', 'u64'])
    },
  )

t.test('where no record is found, every variable counts', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: BY_WIDTH })
  const options = withCargo({ extraArgs: ['--config', 'build.build-dir="../elsewhere"'] })
  const windows = [
    await rustWindow(box, { options }),
    await rustWindow(box, { options, env: { WIDTH: 'wide' } }),
  ]
  t.same(await Promise.all(windows.map(probe)), ['u8', 'u64'])
})

const withFolder = (box, name) => ({ env: { PATH: `${box.env.PATH}${delimiter}${join(box.folder, name)}` } })

t.test(
  'windows that differ in PATH share as long as the script that reads it gives the same',
  NEEDS(),
  async (t) => {
    const box = await Sandbox.create(t, {
      files: reading('PATH', 'if value.contains("wide-kit") { "wide" } else { "narrow" }'),
    })
    const editor = await rustWindow(box)
    const before = await pids(box)
    t.equal(await agentsType(box, withFolder(box, 'agent')), 'u8')
    t.same(await pids(box), before)
    await box.run(['restart'])
    t.equal((await pids(box)).length, 1, 'also on a new server')
    t.same([await agentsType(box, withFolder(box, 'wide-kit')), await probe(editor)], ['u64', 'u8'])
    t.match((await box.run(['status'])).stdout, /differs by: variable PATH/)
  },
)

const GENERATED = crate(probing(`${BUILT_IN}include!(concat!(env!("OUT_DIR"), "/out.rs"));`))
const OUT = 'std::env::var("OUT_DIR").unwrap() + "/out.rs"'

t.test("a script's files are among its results", NEEDS(), async (t) => {
  const text = 'format!("type T = {};", std::env::var("KIND").unwrap_or("u8".into()))'
  const script = `fn main() { println!("cargo:rerun-if-env-changed=KIND"); std::fs::write(${OUT}, ${text}).unwrap(); }`
  const box = await Sandbox.create(t, { files: { ...GENERATED, 'build.rs': script } })
  await rustWindow(box)
  t.equal(await agentsType(box, { env: { KIND: 'u64' } }), 'u64')
  t.equal((await pids(box)).length, 2)
})

t.test('a file that a script copies under a computed name is followed', NEEDS(), async (t) => {
  const script = `fn main() { std::fs::copy(["kind", "txt"].join("."), ${OUT}).unwrap(); }`
  const box = await Sandbox.create(t, {
    files: { ...GENERATED, 'build.rs': script, 'kind.txt': 'type T = u8;' },
  })
  t.equal(await visit(box), 'u8')
  const before = await pids(box)
  box.write({ 'kind.txt': 'type T = u64;' })
  t.same([await agentsType(box), await pids(box)], ['u64', before])
})

t.test("a file that a registry's macro reads unnamed is followed, and a note is not", NEEDS(), async (t) => {
  const path = 'std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/" + &["kind", "json"].join(".")'
  const box = await Sandbox.create(t, {
    files: {
      ...crate(probing('m::make!("foo/..");'), '[dependencies]\nm = "0.1"\n'),
      ...published(macro('m', `format!("type T = {};", std::fs::read_to_string(${path}).unwrap())`)),
      'kind.json': 'u8',
    },
  })
  const how = { options: WITH_MACROS }
  t.equal(await visit(box, how), 'u8')
  const before = await pids(box)
  box.write({ 'CHANGELOG.md': 'New.', 'notes.txt': 'To do.' })
  t.same([await visit(box, how), await pids(box)], ['u8', before])
  box.write({ 'kind.json': 'u64' })
  t.equal(await visit(box, how), 'u64')
})

t.test('a new note costs no load, and is shown once a source includes it', NEEDS(), async (t) => {
  const source = (name) =>
    `#[rustc_builtin_macro]\nmacro_rules! include_str { () => {} }\npub const PROBE: &str = include_str!("${name}.md");\n`
  const box = await Sandbox.create(t, { files: crate(source('awaited')) })
  const hover = async () => {
    const window = await rustWindow(box)
    const text = await window.hover(LIB, 'PROBE')
    await window.request('shutdown')
    return { text, hasLoaded: window.got('$/progress').some(({ token }) => /Fetching/.test(token)) }
  }
  await hover()
  box.write({ 'src/later.md': 'second' })
  t.match(await hover(), { hasLoaded: false })
  box.write({ 'src/awaited.md': 'first' })
  t.match(await hover(), { text: /first/ })
  box.write({ 'src/last.md': 'third' })
  await hover()
  box.write({ [LIB]: source('last') })
  t.match(await hover(), { text: /third/ })
})

t.test('members under a glob share a root, whatever the folders above are called', NEEDS(), async (t) => {
  const top = 'Sync (Personal)/{a,b} +1'
  const box = await Sandbox.create(t, {
    files: {
      [`${top}/Cargo.toml`]: VIRTUAL('crates (all)/*'),
      ...crate(byCfg('all()'), '', `${top}/crates (all)/a`),
      ...crate(byCfg('any()'), '', `${top}/crates (all)/b`),
    },
  })
  const open = (name) => rustWindow(box, { root: join(box.root, top, 'crates (all)', name) })
  t.same(
    [await probe(await open('a')), await probe(await open('b')), (await pids(box)).length],
    ['u64', 'u8', 1],
  )
})

t.test('a fixture folder with two links to its parent holds nothing up', NEEDS(), async (t) => {
  const app = crate(probing('m::make!();'), '[dependencies]\nm = { path = "m" }\n[workspace]\n')
  const text = '{ let _ = std::fs::read("none"); "type T = u8;" }'
  const box = await Sandbox.create(t, { files: { ...app, ...macro('m', text), 'm/src/fixture/a.rs': '' } })
  for (const name of ['a', 'b']) symlinkSync('..', join(box.root, 'm/src/fixture', name))
  t.equal(await visit(box, { options: WITH_MACROS }), 'u8')
  box.write({ 'notes.md': '' })
  t.equal(await visit(box, { options: WITH_MACROS }), 'u8')
})

t.test("a server outlives its first window's TMPDIR, and leaves none of its own", NEEDS(), async (t) => {
  const script = (cfg) =>
    `fn main() { std::fs::write(std::env::temp_dir().join("a"), "").unwrap(); println!("cargo:rustc-cfg=${cfg}"); }`
  const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': script('narrow') } })
  const TMPDIR = join(box.folder, 'shell')
  mkdirSync(TMPDIR)
  const first = await rustWindow(box, { env: { TMPDIR } })
  const second = await rustWindow(box)
  const before = await pids(box)
  await first.request('shutdown')
  rmSync(TMPDIR, { recursive: true })
  box.write({ 'build.rs': script('wide') })
  await box.run(['reload'])
  t.ok(await typedHover(second, LIB, 'probe', 'u64'))
  t.match((await box.status()).instances, [{ pid: before[0], toolProblem: null }])
  await box.run(['stop'])
  t.same(readdirSync(join(box.stateFolder, 'tmp')), [])
})

const featured = (list) =>
  crate(
    `m::make!();\n${byCfg('feature = "w"').replaceAll('u64', 'Wide').replaceAll('u8', 'Narrow')}`,
    `[dependencies]\nm = { path = "m" }\n[features]\nw = []\ndefault = [${list}]\n[workspace]\n`,
  )
const FEATURED = { ...featured(''), ...macro('m', '"type Wide = u64; type Narrow = u8;"') }

t.test('a reload that finds no change leaves the macros, whoever asks for it', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: FEATURED })
  const window = await rustWindow(box, { options: WITH_MACROS })
  const params = { initializationOptions: WITH_MACROS }
  for (const reload of [() => box.run(['reload']), () => window.request('rust-analyzer/reloadWorkspace')]) {
    await reload()
    t.equal(await agentsType(box, { params }), 'u8')
    // Only a macro call that is new shows whether the macros still run.
    window.change(LIB, [{ text: window.text(LIB).replace('make!(', 'make!(1') }])
    t.equal(await probe(window), 'u8')
  }
})

t.test(
  'under cargo.autoreload = false, a reload is made when it is asked for, and only then',
  NEEDS(),
  async (t) => {
    const box = await Sandbox.create(t, { files: FEATURED })
    const options = { ...WITH_MACROS, cargo: { ...WITH_MACROS.cargo, autoreload: false } }
    const window = await rustWindow(box, { options })
    const before = await pids(box)
    const isPending = () =>
      /manual workspace reload/.test(window.got('experimental/serverStatus').at(-1).message)
    for (const [list, old, type, reload] of [
      ['"w"', 'u8', 'u64', () => box.run(['reload'])],
      ['', 'u64', 'u8', () => window.request('rust-analyzer/reloadWorkspace')],
      ['"w"', 'u8', 'u64', () => rustWindow(box, { options })],
    ]) {
      box.write({ 'Cargo.toml': featured(list)['Cargo.toml'] })
      await until(isPending)
      t.equal(await probe(window), old)
      await reload()
      t.ok(await typedHover(window, LIB, 'probe', type))
      await quiescent(window)
    }
    t.same(await pids(box), before)
  },
)

for (const [name, body, told] of [
  ['fails', 'echo "error: out of order" >&2; exit 1', /exited with code 1: out of order/],
  ['hangs', 'exec sleep 600', /no answer in 10 seconds/],
])
  t.test(
    `a Cargo that ${name} is named in status, and then any variable keeps windows apart`,
    NEEDS(),
    async (t) => {
      const box = await Sandbox.create(t, { files: BY_WIDTH })
      // The server prefers rustup's proxy, if Cargo's home has one. Only the daemon's own questions go wrong.
      box.env.CARGO_HOME = join(box.home, '.cargo')
      box.script('cargo', `if [ "$1" = --color=never ]; then ${body}; fi\nexec "${installed('cargo')}" "$@"`)
      const first = await rustWindow(box)
      t.same([await probe(first), await agentsType(box)], ['u8', 'u8'])
      t.equal((await pids(box)).length, 1)
      t.equal(await agentsType(box, { env: { WIDTH: 'wide' } }), 'u64')
      t.match((await box.run(['status'])).stdout, new RegExp(`Cargo cannot describe .*${told.source}`))
    },
  )

t.test('a Cargo that is missing is named in status', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: BY_WIDTH })
  symlinkSync(process.execPath, join(box.bin, 'node'))
  await rustWindow(box, { env: { PATH: box.bin, CARGO_HOME: box.home } })
  t.match((await box.run(['status'])).stdout, /Cargo cannot describe .*cargo was not found on PATH/)
  t.notOk(existsSync(join(box.root, 'Cargo.lock')))
})
