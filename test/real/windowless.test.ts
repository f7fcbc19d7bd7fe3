// A rust-analyzer without windows runs nothing.
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { RESTART_MS } from '../../src/analysis/instance/rest.js'
import { byCfg, cargo, macro, probing, watchCargo, WITH_MACROS } from '../support/cargo.js'
import { isAlive } from '../support/processes.js'
import { crate, installed, needs, QUICK, quiescent, rustWindow, typeOf } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { addWorktree, commitAll, git, initRepository } from '../support/worktrees.js'

const NEEDS = () => needs('rust-analyzer', 'cargo')
const LIB = 'src/lib.rs'
const CHECKS = { ...QUICK, checkOnSave: true }
const pids = async (box) => (await box.status()).instances.map(({ pid }) => pid)
const read = (box, file) => existsSync(join(box.root, file)) && readFileSync(join(box.root, file), 'utf8')

/** It notes its process in `../ran`, and then waits for as long as `../stall` exists. */
const SCRIPT = `fn main() {
    std::fs::write("../ran", std::process::id().to_string()).unwrap();
    while std::fs::metadata("../stall").is_ok() { std::thread::sleep(std::time::Duration::from_millis(50)); }
}
`

t.test('a check ends with the last window, and is made up for when one returns', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: { ...crate(byCfg('all()')), 'build.rs': SCRIPT } })
  const first = await rustWindow(box, { options: CHECKS })
  await first.waitFor('$/progress', ({ token, value }) => /flycheck/.test(token) && value.kind === 'end')
  const [pid] = await pids(box)
  rmSync(join(box.root, '../ran'))
  box.write({ '../stall': '', [LIB]: `${byCfg('all()')}fn unused() {}\n` })
  first.notify('textDocument/didSave', first.at(LIB))
  const script = Number(await until(() => read(box, '../ran')))
  await first.request('shutdown')
  await until(() => !isAlive(script))
  rmSync(join(box.root, '../stall'))

  const second = await rustWindow(box, { options: CHECKS })
  t.ok(await until(() => /never used/.test(second.diagnostics(LIB))))
  t.same(await pids(box), [pid])
})

async function leaveDuringLoad(box, root = box.root, ran = '../ran') {
  const window = box.client({ args: ['--server-path', installed('rust-analyzer')], root })
  await window.initialize({ initializationOptions: QUICK })
  const script = Number(await until(() => read(box, ran)))
  await window.request('shutdown')
  return script
}

const STALLED = { ...crate(byCfg('all()')), 'build.rs': SCRIPT, '../stall': '' }

t.test('a load goes on without its window, and the next one finds it done', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: STALLED })
  const script = await leaveDuringLoad(box)
  const before = await pids(box)
  await until(async () => (await box.status()).instances[0]?.idleSeconds > RESTART_MS / 1000)
  t.ok(isAlive(script))
  rmSync(join(box.root, '../stall'))
  await until(async () => (await box.status()).instances[0].state === 'ready')
  t.same([await typeOf(await rustWindow(box), LIB, 'probe'), await pids(box)], ['u64', before])
})

t.test('it ends when a file changes, unless a query has asked for it', NEEDS(), async (t) => {
  const other = { ...crate('', '', '../other'), '../other/build.rs': SCRIPT.replace('ran', 'other-ran') }
  const box = await Sandbox.create(t, { files: { ...STALLED, ...other } })
  const server = ['--server-path', installed('rust-analyzer')]
  const query = box.spawn(box.program, ['query', ...server, 'hover', `${LIB}:6:9`])
  const script = Number(await until(() => read(box, '../ran')))
  query.kill()
  await until(async () => (await box.status()).instances[0].clients.length === 0)
  const left = await leaveDuringLoad(box, join(box.folder, 'other'), '../other-ran')
  // File times are coarse, so a write just after the window has left may seem to be its last save.
  await until(() => (box.write({ [LIB]: '// new\n', '../other/src/lib.rs': '// new\n' }), !isAlive(left)))
  t.same([isAlive(script), (await pids(box)).length], [true, 1])
})

t.test('also before the server has begun to watch', NEEDS(), async (t) => {
  const box = await Sandbox.create(t, { files: STALLED })
  box.script('cargo', `echo $$ > "${box.folder}/ran"; exec sleep 600`)
  const cargo = await leaveDuringLoad(box)
  await until(() => (box.write({ 'build.rs': 'fn main() {}\n' }), !isAlive(cargo)))
  t.same(await pids(box), [])
})

for (const hasGuest of [false, true])
  t.test(
    `another branch is not built${hasGuest ? ', though a worktree has a window' : ''}`,
    NEEDS(),
    async (t) => {
      const box = await Sandbox.create(t)
      const other = {
        ...crate(byCfg('all()'), '[dependencies]\nb = { path = "b" }\n'),
        ...crate('', '', 'b'),
      }
      initRepository(box, { ...other, 'build.rs': SCRIPT, '.gitignore': 'target\nCargo.lock\n' })
      git(box, box.root, 'branch', 'other')
      git(box, box.root, 'rm', '-r', 'b', 'build.rs')
      box.write(crate(byCfg('any()')))
      commitAll(box, box.root)
      // Otherwise the server loads and checks once more when it has made this.
      await cargo(box, 'generate-lockfile')
      const window = await rustWindow(box, { options: CHECKS })
      const guest = hasGuest && (await rustWindow(box, { root: addWorktree(box, '../guest', {}) }))
      if (guest) await typeOf(guest, LIB, 'probe')
      // A check that is just starting as the window leaves would read the other branch, as a private server's might.
      await window.waitFor('$/progress', ({ token, value }) => /flycheck/.test(token) && value.kind === 'end')
      await until(async () => (await box.status()).instances.every(({ state }) => state === 'ready'))
      await window.request('shutdown')
      const lock = read(box, 'Cargo.lock')
      git(box, box.root, 'checkout', 'other')

      // A server that starts now has built by the time that one which was told would have.
      box.write({ ...crate('', '', '../later/app'), '../later/app/build.rs': SCRIPT })
      await rustWindow(box, { root: join(box.folder, 'later/app'), options: CHECKS })
      t.ok(read(box, '../later/ran'))
      t.same([read(box, '../ran'), read(box, 'Cargo.lock')], [false, lock])
      if (guest) t.equal(await typeOf(guest, LIB, 'probe'), 'u8')
      t.equal(await typeOf(await rustWindow(box, { options: CHECKS }), LIB, 'probe'), 'u64')
    },
  )

for (const isEdited of [false, true])
  t.test(
    `a busy server does not see that a file of its last window is deleted${isEdited ? ', with unsaved text' : ''}`,
    NEEDS(),
    async (t) => {
      const module = 'src/module.rs'
      const files = { ...crate(probing('mod module;\nuse module::T;')), [module]: 'pub type T = u8;\n' }
      const box = await Sandbox.create(t, { files: { ...files, ...crate('', '', '../later') } })
      await cargo(box, 'generate-lockfile')
      const env = { PATH: box.env.PATH.replace(`${box.bin}:`, '') }
      const runs = watchCargo(box)
      const window = await rustWindow(box)
      window.open(module, isEdited ? 'pub type T = u64;\n' : undefined)
      t.equal(await typeOf(window, LIB, 'probe'), isEdited ? 'u64' : 'u8')
      await until(async () => (await box.status()).instances.every(({ state }) => state === 'ready'))
      const [[pid], before] = [await pids(box), runs()]
      process.kill(pid, 'SIGSTOP')
      await window.request('shutdown')
      rmSync(join(box.root, module))
      process.kill(pid, 'SIGCONT')

      // A server that starts now has loaded by the time that one which had noticed would have run Cargo.
      await rustWindow(box, {
        command: installed('rust-analyzer'),
        args: [],
        env,
        root: join(box.folder, 'later'),
      })
      t.same(runs(), before)
      t.equal(await typeOf(await rustWindow(box), LIB, 'probe'), undefined)
      t.same(await pids(box), [pid])
    },
  )

const OFF = { cargo: { buildScripts: { enable: false } }, procMacro: { enable: false } }
const OFF_IN_TOML = 'checkOnSave = false\ncargo.buildScripts.enable = false\nprocMacro.enable = false\n'

for (const [where, options, files] of [
  ['the editor', { ...QUICK, ...OFF }, {}],
  [
    "the user's rust-analyzer.toml",
    { cachePriming: { enable: false } },
    { '../home/.config/rust-analyzer/rust-analyzer.toml': OFF_IN_TOML },
  ],
])
  t.test(`a window that joins runs nothing that ${where} has turned off`, NEEDS(), async (t) => {
    const box = await Sandbox.create(t, {
      files: { ...crate(byCfg('all()')), 'build.rs': SCRIPT, 'README.md': '', ...files },
    })
    const first = await rustWindow(box, { options })
    // A new server reads that file only once it has begun its load.
    rmSync(join(box.root, '../ran'), { force: true })
    box.write({ 'README.md': 'new', 'build.rs': `${SCRIPT}\n`, [LIB]: byCfg('any()') })
    const second = await rustWindow(box, { options })
    t.equal(await typeOf(second, LIB, 'probe'), 'u8')
    for (const window of [first, second]) await window.request('shutdown')
    const third = await rustWindow(box, { options })
    t.equal(await typeOf(third, LIB, 'probe'), 'u8')
    await quiescent(third)
    const works = [second, third].flatMap((window) => window.got('$/progress').map(({ token }) => token))
    t.notMatch(works.join(), /compile-time-deps|flycheck/)
    t.notOk(read(box, '../ran'))
  })

t.test(
  'a macro that is edited under files.watcher = "server" is built for the next window',
  NEEDS(),
  async (t) => {
    const files = { ...crate(probing('m::make!();'), '[dependencies]\nm = { path = "m" }\n[workspace]\n') }
    const box = await Sandbox.create(t, { files: { ...files, ...macro('m', '"type T = u8;"') } })
    const options = { ...WITH_MACROS, files: { watcher: 'server' } }
    t.equal(await typeOf(await rustWindow(box, { options }), LIB, 'probe'), 'u8')
    const before = await pids(box)
    box.write(macro('m', '"type T = u64;"'))
    t.equal(await typeOf(await rustWindow(box, { options }), LIB, 'probe'), 'u64')
    t.same(await pids(box), before)
  },
)
