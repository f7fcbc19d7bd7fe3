import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { treeOf } from '../../src/system/process-tree.js'
import { system } from '../../src/system/system.js'
import { isAlive } from '../support/processes.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

/** Makes a user manager seem to run. `systemd-run` is this script, so no real one is reached. */
async function withUserManager(t, script) {
  const box = await Sandbox.create(t)
  const calls = join(box.folder, 'calls')
  box.env.XDG_RUNTIME_DIR = join(box.folder, 'run')
  box.write({ '../run/systemd/private': '' })
  box.script('systemd-run', `echo $$ "$@" >> "${calls}"\n${script}`)
  return { box, called: () => (existsSync(calls) ? readFileSync(calls, 'utf8') : '') }
}

const RUN_COMMAND = 'while [ "$1" != -- ]; do shift; done; shift; exec "$@"'

t.test("the daemon is outside its client's process tree and group from its start", unixOnly(), async (t) => {
  const box = await Sandbox.create(t)
  const noted = join(box.root, 'parent')
  box.write({
    'note.cjs': `
      if (process.argv.includes('--background')) require('fs').writeFileSync('${noted}', String(process.ppid))`,
  })
  const env = { NODE_OPTIONS: `--require ${box.root}/note.cjs` }
  const { child } = await box.pipedWindow({ env, detached: true })
  const { pid } = (await box.status()).daemon
  const all = await system.processes.list()
  t.same(
    treeOf(child.pid, all).map((info) => info.pid),
    [child.pid],
  )
  t.equal(Number(readFileSync(noted, 'utf8')), all.find((info) => info.pid === pid).parent)
  process.kill(-child.pid, 'SIGKILL')
  await child.ended
  t.equal((await box.status()).daemon.pid, pid)
})

t.test('a daemon that dies before it can log has its stderr reported', async (t) => {
  const box = await Sandbox.create(t)
  for (const [action, reason] of [
    ['console.error("no luck"), process.exit(1)', /starting one failed: no luck/],
    ['process.kill(process.pid, "SIGKILL")', /starting one failed: it ended without a message/],
  ]) {
    box.write({ 'fail.cjs': `if (process.argv.includes('--background')) ${action}` })
    await t.rejects(box.pipedWindow({ env: { NODE_OPTIONS: `--require ${box.root}/fail.cjs` } }), reason)
  }
})

t.test('under a user manager the daemon gets a scope of its own', unixOnly(), async (t) => {
  const { box, called } = await withUserManager(t, RUN_COMMAND)
  await box.pipedWindow()
  t.match(called(), new RegExp(`^${(await box.status()).daemon.pid} --user --scope .* --background\n$`))
})

t.test('without a user manager, systemd-run is not tried', unixOnly(), async (t) => {
  const { box, called } = await withUserManager(t, RUN_COMMAND)
  await box.pipedWindow({ env: { XDG_RUNTIME_DIR: box.home } })
  t.equal(called(), '')
})

for (const [way, script] of Object.entries({
  fails: 'echo "Failed to connect to bus" >&2; exit 1',
  'cannot be run': 'exec /absent',
  hangs: 'exec node -e "setInterval(() => {}, 1000)"',
})) {
  t.test(`the daemon starts all the same when systemd-run ${way}`, unixOnly(), async (t) => {
    const { box, called } = await withUserManager(t, script)
    t.ok(await box.pipedWindow())
    await until(() => !isAlive(parseInt(called())))
  })
}

t.test("a failed start in a scope is reported with the daemon's own reason", unixOnly(), async (t) => {
  const { box } = await withUserManager(t, RUN_COMMAND)
  const taken = join(box.root, 'taken')
  box.write({ taken: '' })
  box.configure({ listen: taken, connect: taken })
  await t.rejects(box.pipedWindow(), /starting one failed: cannot listen at .*no socket/)
})
