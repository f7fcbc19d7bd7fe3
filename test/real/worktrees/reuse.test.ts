// A new worktree takes over the lock file and the built dependencies of the main one.
import { existsSync, readdirSync, readFileSync, renameSync, statSync, utimesSync } from 'node:fs'
import { basename, join } from 'node:path'
import t from 'tap'
import { cargo, macro, published } from '../../support/cargo.js'
import { crate, installed, rustWindow } from '../../support/real.js'
import { addWorktree } from '../../support/worktrees.js'
import { filesIn, KIND, kind, LIB, needsRust, probe, processCount, repository, SOURCE } from './trees.js'

const PROJECT = {
  ...crate(
    `${SOURCE}m::make!();\npub use dep::Made;\n`,
    '[dependencies]\ndep = "0.1"\nm = "0.1"\npart = { path = "part" }\n',
  ),
  ...kind('u8'),
  ...crate('', '', 'part'),
  ...published(macro('m', '""'), crate('include!(concat!(env!("OUT_DIR"), "/made.rs"));\n', '', 'dep'), {
    'dep/build.rs':
      'fn main() { std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "pub struct Made;").unwrap(); }',
  }),
  '.gitignore': 'target\nCargo.lock\n',
}
const NEW_LAYOUT = { RUSTC_BOOTSTRAP: '1', CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT: 'true' }

async function built(t, config = {}, env = {}) {
  const box = await repository(t, PROJECT, config)
  Object.assign(box.env, env)
  await cargo(box, 'check', '--all-targets')
  return box
}

const check = (box, cwd, env = {}) =>
  box.run(['query', 'diagnostics', '--check', '--server-path', installed('rust-analyzer'), LIB], { cwd, env })

/** When each of the dependencies' libraries and generated files was made, in whole milliseconds. */
function madeIn(target) {
  return readdirSync(target, { recursive: true })
    .filter((name) => /^(libdep-.*\.rmeta|libm-.*\.so|made\.rs)$/.test(basename(name)))
    .map((name) => [name, Math.floor(statSync(join(target, name)).mtimeMs + 0.001)])
    .sort()
}

/** Without Cargo's cache of rustc's version, which any of its commands rewrites. */
const mainFiles = (box) => filesIn(box.root).filter((line) => !line.includes('.rustc_info.json'))

const CASES = {
  'that shares': {},
  'with a server of its own': { own: { 'tests/new.rs': '' } },
  "in Cargo's new layout": { both: NEW_LAYOUT },
  'with a target folder elsewhere': { target: '../builds/tree' },
}
for (const [name, { own = {}, both, target = 'target' }] of Object.entries(CASES)) {
  t.test(`a new worktree ${name} builds no dependency again`, needsRust(), async (t) => {
    const box = await built(t, {}, both)
    t.equal(await probe(await rustWindow(box)), 'u8')
    const [before, root] = [mainFiles(box), addWorktree(box, '../tree', own)]
    const env = target === 'target' ? {} : { CARGO_TARGET_DIR: join(root, target) }
    t.match(await check(box, root, env), { code: 0 })
    t.equal(madeIn(join(box.root, 'target')).length, 3)
    t.same(madeIn(join(root, target)), madeIn(join(box.root, 'target')))
    t.same(readFileSync(join(root, 'Cargo.lock')), readFileSync(join(box.root, 'Cargo.lock')))
    t.equal(await probe(await rustWindow(box, { root, env })), 'u8')
    t.equal(await processCount(box), 'tests/new.rs' in own ? 2 : 1)
    t.match(box.log, /copied \d+ builds of dependencies \(\d+ MB\) from \S+work to \S+/)
    t.same(mainFiles(box), before, 'nothing is written in the main tree')
  })
}

t.test("a worktree's error is found in a file that is older than the build", needsRust(), async (t) => {
  const box = await built(t)
  for (const file of [KIND, 'part/src/lib.rs']) {
    const root = addWorktree(box, `../${file.length}`, { [file]: 'pub const VALUE: u8 = "text";\n' })
    for (const name of readdirSync(root, { recursive: true })) utimesSync(join(root, name), 1e9, 1e9)
    t.match(await check(box, root), { code: 1, stdout: new RegExp(`${file}:1:.*mismatched types`) })
    t.match(box.log, `to ${join(root, 'target')}`)
  }
  t.match(await check(box, box.root), { code: 0 })
})

t.test('what its user deletes or has built in a worktree stays so', needsRust(), async (t) => {
  const box = await built(t)
  const [cleaned, begun] = [
    addWorktree(box, '../cleaned', {}),
    addWorktree(box, '../begun', { 'target/own': '' }),
  ]
  t.match(await check(box, cleaned), { code: 0 })
  // Its server has ended its own build.
  await rustWindow(box, { root: cleaned })
  // In one step, as any of Cargo's commands may write its cache of rustc's version there.
  renameSync(join(cleaned, 'target'), join(box.folder, 'trash'))
  for (const root of [cleaned, begun]) t.match(await check(box, root), { code: 0 })
  t.equal(box.log.match(/copied \d+ builds/g).length, 1)
  t.ok(existsSync(join(begun, 'target/own')))
})

t.test('with reuse_builds = false nothing is copied', needsRust(), async (t) => {
  const box = await built(t, { reuse_builds: false })
  const root = addWorktree(box, '../tree', {})
  t.equal(await probe(await rustWindow(box, { root })), 'u8')
  t.match(await check(box, root), { code: 0 })
  t.notSame(madeIn(join(root, 'target')), madeIn(join(box.root, 'target')))
  t.notMatch(box.log, 'copied')
})
