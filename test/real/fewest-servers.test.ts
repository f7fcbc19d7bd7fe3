// Windows return to one rust-analyzer when their reason for two has gone.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { byCfg, cargo } from '../support/cargo.js'
import { crate, installed, QUICK, quiescent, rustWindow, typedHover, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { addWorktree, writeIn } from '../support/worktrees.js'
import {
  LIB,
  needsRust,
  probe,
  probes,
  processCount,
  repository,
  rowOf,
  rows,
  windowsIn,
} from './worktrees/trees.js'

const WIDE = byCfg('feature = "wide"')
const FEATURES = '[features]\nwide = []\nother = []\n'
const withCargo = (more) => ({ ...QUICK, cargo: { ...QUICK.cargo, ...more } })
const untilOne = (box) => until(async () => (await processCount(box)) === 1)

t.test('after a restart with a failing build script, which is then mended', needsRust(), async (t) => {
  const SOUND = 'fn main() { println!("cargo:rustc-cfg=wide"); }\n'
  const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': SOUND } })
  const unbuilding = { options: withCargo({ buildScripts: { rebuildOnSave: false } }) }
  const stays = await rustWindow(box, unbuilding)
  const open = () => rustWindow(box, { ...unbuilding, params: { processId: process.pid } })
  await (await open()).request('shutdown')
  box.write({ 'build.rs': 'fn main() { panic!() }\n' })
  const restarted = await open()
  await until(async () => (await rows(box))[0].differsBy.includes('a failed load'))
  t.same(await probes([stays, restarted]), ['u64', 'u8'])
  t.match(await box.run(['restart']), { code: 1, stderr: 'because of a failed load' })

  box.write({ 'build.rs': SOUND })
  t.match(await box.run(['restart']), { code: 0, stdout: 'Restarted' })
  t.same([await probes([stays, restarted]), await processCount(box)], [['u64', 'u64'], 1])
})

t.test('and without a restart, as soon as the script is mended', needsRust(), async (t) => {
  const script = 'fn main() { std::fs::read("../tool").unwrap(); }\n'
  const box = await Sandbox.create(t, {
    files: { ...crate(byCfg('all()')), 'build.rs': script, '../tool': '' },
  })
  await rustWindow(box)
  const open = () => rustWindow(box, { params: { processId: process.pid } })
  await (await open()).request('shutdown')
  rmSync(join(box.folder, 'tool'))
  await cargo(box, 'clean')
  await open()
  await until(async () => (await rows(box))[0].differsBy.includes('a failed load'))
  box.write({ 'build.rs': 'fn main() {}\n' })
  t.ok(await untilOne(box))
})

t.test("as four worktrees take a manifest's change one by one", needsRust(), async (t) => {
  const box = await repository(t, { ...crate(WIDE, FEATURES), '.gitignore': 'target\nCargo.lock\n' })
  const roots = [box.root, ...['../b', '../c', '../d'].map((path) => addWorktree(box, path, {}))]
  const windows = await windowsIn(box, roots)
  const counts = new Set()
  const count = async () => {
    const all = await rows(box)
    t.equal(
      new Set(all.map(({ workspaceRoot }) => workspaceRoot)).size,
      all.length,
      'no worktree is listed twice',
    )
    const count = new Set(all.map(({ pid }) => pid)).size
    counts.add(count)
    return count
  }
  for (const at of [0, 1, 2, 3]) {
    writeIn(box, roots[at], crate(WIDE, `${FEATURES}default = ["wide"]\n`))
    await typedHover(windows[at], LIB, 'probe', 'u64')
    await until(async () => (await rows(box)).every(({ state }) => state === 'ready'))
    await count()
    for (const later of windows.slice(at + 1)) await typedHover(later, LIB, 'probe', 'u8')
    await until(async () => (await rows(box)).every(({ state }) => state === 'ready'))
    await count()
  }
  await untilOne(box)
  t.equal(Math.max(...counts), 2)
  t.same(await probes(windows), ['u64', 'u64', 'u64', 'u64'])
  t.same(
    (await rows(box)).flatMap(({ differsBy, unsharedBecause }) => [...differsBy, ...(unsharedBecause ?? [])]),
    [],
  )
})

t.test(
  "a person who merges an agent's change keeps the server, and the agent comes back",
  needsRust(),
  async (t) => {
    const box = await repository(t, { ...crate(WIDE, FEATURES), '.gitignore': 'target\nCargo.lock\n' })
    const change = crate(WIDE, `${FEATURES}default = ["wide"]\n`)
    const person = await rustWindow(box)
    const [{ pid }] = await rows(box)
    const roots = [addWorktree(box, '../ahead', change), addWorktree(box, '../behind', {})]
    const agents = await windowsIn(box, roots, {
      args: ['--agent', '--server-path', installed('rust-analyzer')],
    })
    t.same(await probes(agents), ['u64', 'u8'])
    await until(async () => (await rows(box)).every(({ state }) => state === 'ready'))
    box.write(change)
    await until(async () => (await rowOf(box, roots[0])).pid === pid)
    await typedHover(person, LIB, 'probe', 'u64')
    t.same([await probes(agents), (await rowOf(box, box.root)).pid], [['u64', 'u8'], pid])
  },
)

for (const isAgentFirst of [false, true])
  t.test(
    `an agent without settings that comes ${isAgentFirst ? 'first' : 'second'}`,
    needsRust(),
    async (t) => {
      const box = await Sandbox.create(t, { files: crate(WIDE, FEATURES) })
      await cargo(box, 'generate-lockfile')
      const agent = async (initializationOptions?) => {
        const args = ['--agent', '--server-path', installed('rust-analyzer')]
        const window = await box.pipedWindow({ args, params: { capabilities: {}, initializationOptions } })
        window.open(LIB)
        await probe(window)
        return window
      }
      const early = isAgentFirst && (await agent())
      await rustWindow(box, {
        options: { ...withCargo({ allFeatures: true }), files: { exclude: ['vendor'] } },
      })
      const silent = early || (await agent())
      await untilOne(box)
      t.equal(await probe(silent), 'u64')
      t.same(
        [await probe(await agent(withCargo({ features: ['other'] }))), await processCount(box)],
        ['u8', 2],
      )
    },
  )

t.test(
  'settings that differ only in empty values, or in names that the server lacks',
  needsRust(),
  async (t) => {
    const box = await Sandbox.create(t, { files: crate(WIDE, FEATURES) })
    await rustWindow(box, { options: withCargo({ unsetTest: ['core'], target: '' }) })
    for (const options of [
      QUICK,
      withCargo({ buildScripts: { invocationLocation: 'root' } }),
      {
        ...withCargo({ features: {}, extraEnv: [], extraArgs: '', cfgs: {} }),
        procMacro: { ignored: { a: [] } },
      },
    ])
      await rustWindow(box, { options })
    const late = await rustWindow(box)
    late.handlers['workspace/configuration'] = () => [withCargo({ noSysroot: true })]
    late.notify('workspace/didChangeConfiguration', { settings: null })
    await probe(late)
    t.equal(await probe(late), 'u8')
    t.equal(box.log.match(/started as process/g).length, 1)
    await rustWindow(box, { options: withCargo({ noDeps: true }) })
    t.same((await rows(box))[0].differsBy, ['option cargo.noDeps'], 'a name that it has still counts')
  },
)

t.test('a returning editor gets a hover while a changed build script waits', needsRust(), async (t) => {
  const box = await Sandbox.create(t, { files: { ...crate(byCfg('wide')), 'build.rs': 'fn main() {}\n' } })
  await cargo(box, 'generate-lockfile')
  await (await rustWindow(box)).request('shutdown')
  const wait =
    'while std::fs::metadata("../go").is_err() { std::thread::sleep(std::time::Duration::from_millis(20)); }'
  box.write({ 'build.rs': `fn main() { ${wait} println!("cargo:rustc-cfg=wide"); }\n` })
  const window = await box.pipedWindow({
    args: ['--server-path', installed('rust-analyzer')],
    params: { initializationOptions: QUICK },
  })
  window.open(LIB)
  t.equal(await typeOf(window, LIB, 'probe'), 'u8', 'as from a private server that has yet to run the script')
  t.notOk(window.got('experimental/serverStatus').some(({ quiescent }) => quiescent))
  box.write({ '../go': '' })
  await quiescent(window)
  t.equal(await typeOf(window, LIB, 'probe'), 'u64')
})
