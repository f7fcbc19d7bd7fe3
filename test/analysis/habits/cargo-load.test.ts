// What it takes to bring a rust-analyzer up to date after a change. Cargo runs, and no server.
import { readFileSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { CargoLoad } from '../../../src/analysis/habits/rust-analyzer/cargo-load.js'
import { cargo, macro, published, registry, useRegistry, VIRTUAL } from '../../support/cargo.js'
import { crate, needs } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const FETCHING = 'rustAnalyzer/Fetching'
const BUILDING = 'rustAnalyzer/Building compile-time-deps'

async function learned(load) {
  while (load.learning) await load.learning
}
const whyStale = (load) => load.lookClosely(false).then(() => load.whyStale)
const whyReload = (load) => load.lookAtProject().then(() => load.whyReload)

/** With `build`, as after the server's first load. */
async function loaded(t, files, { build = BUILDING, prepare = () => {} } = {}) {
  const box = await Sandbox.create(t, { files })
  prepare(box)
  const load = new CargoLoad(
    () => ({ root: box.root, env: box.env }),
    () => {},
  )
  t.teardown(() => load.close())
  if (build) await cargo(box, 'check', '--workspace')
  load.worked(FETCHING, 'begin')
  load.worked(FETCHING, 'end')
  if (build) load.worked(build, 'end')
  await learned(load)
  // File times are coarse.
  const now = Date.now()
  await until(() => (box.write({ '../clock': '' }), statSync(join(box.folder, 'clock')).ctimeMs > now))
  return { box, load }
}

async function remedyFor({ box, load }, files) {
  box.write(files)
  const paths = Object.keys(files).map((name) => join(box.root, name))
  for (const path of paths) if (!path.includes('unwatched')) load.touched(path, false)
  if (await whyStale(load)) return 'process'
  return (await whyReload(load)) ? 'reload' : load.needsRebuild(paths, 'return') ? 'rebuild' : 'nothing'
}

const READS = 'std::fs::read_to_string(input.to_string()).unwrap_or_default()'
const using = (name, source = '') => crate(source, `[dependencies]\n${name} = "0.1"\n`, 'app')
const between = (source) => crate(source, '[dependencies]\nm = "0.1"\n', 'between')
const WORKSPACE = { 'Cargo.toml': VIRTUAL('app', 'other'), ...crate('', '', 'other') }
const CALLS = '#[cfg(test)]\nfn f() { m::make!("foo/..", "queries", "one.txt", "../../unwatched.txt"); }'

/** For each project, what it takes after a change of each of these files. */
const CASES = {
  "a registry's macro that reads files": [
    { ...using('m', CALLS), ...published(macro('m', READS)) },
    {
      nothing: [
        'app/CHANGELOG.md',
        'app/notes.txt',
        'app/NOTES',
        'app/src/a.rs',
        'other/a.json',
        '.github/ci.yml',
      ],
      process: [
        'app/schema.json',
        'app/.env',
        'app/queries/a.md',
        'app/one.txt',
        'unwatched/a.json',
        '../unwatched.txt',
      ],
    },
  ],
  'one that reads none': [
    { ...using('m', CALLS), ...published(macro('m', '""')) },
    { nothing: ['app/schema.json', 'app/one.txt', 'unwatched/a.json'] },
  ],
  'one that leaves the reading to a dependency': [
    {
      ...using('m'),
      ...published(
        macro('m', 'io::get()'),
        { 'm/Cargo.toml': `${macro('m', '')['m/Cargo.toml']}[dependencies]\nio = "0.1"\n` },
        crate(
          'use std::{env, fs as f};\npub fn get() -> String { f::read_to_string(env::temp_dir()).unwrap() }',
          '',
          'io',
        ),
      ),
    },
    { process: ['app/schema.json'] },
  ],
  'one that another crate exports again': [
    { ...using('between'), ...published(macro('m', READS), between('pub use m::make;')) },
    { process: ['app/schema.json'] },
  ],
  'one that another crate keeps to itself': [
    { ...using('between'), ...published(macro('m', READS), between('m::make!();')) },
    { nothing: ['app/schema.json'] },
  ],
  'a script that declares nothing, and copies a file': [
    {
      ...crate('', '', 'app'),
      'app/build.rs': 'fn main() { let _ = std::fs::copy(file!().replace("d", "e"), "/"); }',
    },
    { rebuild: ['app/any.md', 'app/src/a.rs'], nothing: ['other/a.json'] },
  ],
  'a script that declares a folder': [
    { ...crate('', '', 'app'), 'app/build.rs': 'fn main() { println!("cargo:rerun-if-changed=proto"); }' },
    {
      rebuild: ['app/proto/a.md'],
      nothing: ['app/any.md'],
      reload: ['.cargo/config.toml'],
      process: ['rust-toolchain.toml'],
    },
  ],
}

for (const [name, [files, remedies]] of Object.entries(CASES))
  t.test(name, needs('cargo'), async (t) => {
    const project = await loaded(t, { ...WORKSPACE, ...files })
    t.equal(project.load.problem, undefined)
    for (const [remedy, names] of Object.entries(remedies))
      for (const file of names) {
        // A process that is stale stays so.
        const own = remedy === 'process' ? await loaded(t, { ...WORKSPACE, ...files }) : project
        t.equal(await remedyFor(own, { [file]: '' }), remedy, file)
      }
  })

t.test(
  "a file that came and went is no macro's input, unlike one that was there",
  needs('cargo'),
  async (t) => {
    const { box, load } = await loaded(t, { ...WORKSPACE, ...using('m'), ...published(macro('m', READS)) })
    load.touched(join(box.root, 'app/src/lib.rs.tmp.1'), true)
    t.equal(await whyStale(load), undefined)
    load.touched(join(box.root, 'app/gone.json'), false)
    t.match(await whyStale(load), 'gone.json has changed')
  },
)

t.test('links that lead round in circles are followed once', needs('cargo', 'ln'), async (t) => {
  const files = { ...WORKSPACE, ...using('m'), ...published(macro('m', READS)), 'app/tests/fixture/a.rs': '' }
  const prepare = (box) => {
    for (const name of ['a', 'b']) symlinkSync('..', join(box.root, 'app/tests/fixture', name))
  }
  t.equal(await remedyFor(await loaded(t, files, { prepare }), { 'app/notes.md': '' }), 'nothing')
})

for (const build of ['rustAnalyzer/Building build-artifacts', 'rustAnalyzer/Building'])
  t.test(`an older server's build is known as "${build}"`, needs('cargo'), async (t) => {
    const script = { 'build.rs': 'fn main() { println!("cargo:rerun-if-env-changed=WIDTH"); }' }
    const { box, load } = await loaded(t, { ...crate(''), ...script }, { build })
    t.match(load.firstRead(['OTHER', 'WIDTH'], box.env), { name: 'WIDTH' })
  })

t.test(
  'the lock file that a check writes calls for no reload, unlike any other',
  needs('cargo'),
  async (t) => {
    const files = { ...crate('', '[dependencies]\ndep = "1"\n'), ...registry('../registry') }
    const { box, load } = await loaded(
      t,
      { ...files, '.cargo/config.toml': useRegistry('../registry') },
      { build: null },
    )
    t.throws(() => rmSync(join(box.root, 'Cargo.lock')), 'asking Cargo has written none')
    await cargo(box, 'check')
    t.equal(await whyReload(load), undefined)
    box.write({ 'Cargo.lock': readFileSync(join(box.root, 'Cargo.lock'), 'utf8').replace('1.1.0', '1.0.0') })
    t.match(await whyReload(load), 'Cargo.lock has changed')
  },
)

for (const [how, between, isStale] of [
  ['has left the workspace', crate('')['Cargo.toml'], true],
  ['a broken manifest has not named', '[package', false],
])
  t.test(`a package that ${how} is back before Cargo has answered`, needs('cargo'), async (t) => {
    const app = crate('', '[dependencies]\ndep = { path = "../dep" }\n')
    const { box, load } = await loaded(t, { ...app, ...crate('', '', '../dep') })
    box.write({ 'Cargo.toml': between })
    load.worked(FETCHING, 'begin')
    await load.reading
    box.write(app)
    t.equal((await whyStale(load)) !== undefined, isStale)
  })

t.test('until Cargo has first answered, any change calls for a rebuild', needs('cargo'), async (t) => {
  const box = await Sandbox.create(t, { files: crate('') })
  const load = new CargoLoad(
    () => ({ root: box.root, env: box.env }),
    () => {},
  )
  const changed = [join(box.root, 'src/lib.rs')]
  load.worked(BUILDING, 'end')
  t.ok(load.needsRebuild(changed, 'join'))
  await learned(load)
  t.notOk(load.needsRebuild(changed, 'join'))
})

t.test("Cargo's last good answer stands while a manifest is broken", needs('cargo'), async (t) => {
  const { box, load } = await loaded(t, crate(''))
  box.write({ 'Cargo.toml': '[package' })
  load.worked(FETCHING, 'begin')
  load.worked(FETCHING, 'end')
  await learned(load)
  t.match(load.problem, /^Cargo cannot describe .*, as cargo exited with code 101: \w/)
  t.equal(load.firstRead(['OTHER'], box.env), undefined)
})
