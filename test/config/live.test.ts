import assert from 'node:assert'
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { isAlive } from '../support/processes.js'
import { frame, openWindows, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const NOBODY = 65534
const recordOf = (box) => readdirSync(box.stateFolder).find((name) => name.endsWith('.json'))
const starts = (box) => box.log.match(/is listening/g).length

/** The `instance_timeout` in force, to the nearest hundred, by the status of an idle instance. */
async function timeout(box) {
  const [{ idleSeconds, reapInSeconds }] = (await box.status()).instances
  return Math.round((idleSeconds + reapInSeconds) / 100) * 100
}

async function withIdleInstance(t, config = {}) {
  const [window, box] = await openWindows(t, 1, {}, { config })
  await window.request('shutdown')
  return box
}

t.test('a config takes effect however it was written', unixOnly(), async (t) => {
  const box = await withIdleInstance(t)
  const addresses = readFileSync(box.configFile, 'utf8')
  const write = (path, seconds) => box.write({ [path]: `${addresses}\ninstance_timeout = ${seconds}\n` })
  const [one, two, draft] = ['one', 'two', 'draft'].map((name) => join(box.folder, name))
  const link = (target) => (symlinkSync(target, draft), renameSync(draft, box.configFile))
  for (const [way, seconds, change] of [
    ['edited', 1000, () => write(box.configFile, 1000)],
    ['replaced by rename', 2000, () => (write(draft, 2000), renameSync(draft, box.configFile))],
    ['replaced by a link', 3000, () => (write(one, 3000), link(one))],
    ['edited behind the link', 4000, () => write(one, 4000)],
    ['link retargeted', 5000, () => (write(two, 5000), link(two))],
    ['deleted with its folder', 300, () => rmSync(dirname(box.configFile), { recursive: true })],
    ['created', 6000, () => write(box.configFile, 6000)],
  ]) {
    change()
    // Without its record, a command would go to the default address.
    assert(recordOf(box))
    t.equal(await timeout(box), seconds, way)
  }
})

t.test('it takes effect with nobody connecting, and sets the timer anew', async (t) => {
  const [window, box] = await openWindows(t, 1, {}, { config: { gc_interval: 3600 } })
  const { pid } = await window.server()
  await window.request('shutdown')
  box.configure({ gc_interval: 1, instance_timeout: 0 })
  t.ok(await until(() => !isAlive(pid)))
})

t.test('a window that connects right after the write gets the new config', async (t) => {
  const [, box] = await openWindows(t, 1)
  box.configure({ pass_environment: ['MODE'] })
  await box.window({ lspMux: { env: { MODE: 'other' } } })
  t.equal(box.starts, 2)
})

t.test('with a broken file the last good config stays, and all still reach the daemon', async (t) => {
  const box = await withIdleInstance(t)
  box.configure({ instance_timeout: 1000 })
  await box.status()
  box.write({ [box.configFile]: 'gc_interval = 0\n' })
  const problem = /config.toml, line 1: gc_interval must be/
  t.equal(await timeout(box), 1000)
  t.match(box.log, /ERROR config: keeping the last good config: .*gc_interval must be/)
  t.match((await box.status()).daemon.configProblem, problem)
  t.match((await box.run(['status'])).stdout, problem)
  t.match(await box.run(['doctor', '--server', 'fake']), {
    code: 1,
    stdout: /FAIL +config .*gc_interval must be.*keeps its last good config.*ok +server/s,
  })
  t.ok(await box.pipedWindow())
  box.configure({})
  t.notOk('configProblem' in (await box.status()).daemon)
  box.write({ [box.configFile]: 'broken\n' })
  t.equal((await box.run(['stop'])).code, 0)
  t.match(await box.run(['status']), { code: 1, stderr: /not valid TOML/ })
  await t.rejects(box.pipedWindow(), /not valid TOML/)
})

t.test('a new address waits for a stop, and no second daemon starts meanwhile', unixOnly(), async (t) => {
  const [, box] = await openWindows(t, 1)
  const path = join(box.folder, 'new.sock')
  box.configure({ listen: path, connect: path })
  await box.pipedWindow()
  t.match(await box.status(), { daemon: { pid: box.daemon.pid, pendingAddress: path } })
  t.match((await box.run(['status'])).stdout, /new address, \S+new.sock.*`ra-multiplex stop`/)
  t.match(await box.run(['doctor', '--server', 'fake']), { code: 0, stdout: /note +daemon .*new address/ })
  t.equal(starts(box), 1)
  await box.run(['stop'])
  await box.pipedWindow()
  t.match(box.log, `is listening on ${path}`)
  t.notOk('pendingAddress' in (await box.status()).daemon)
})

t.test('the record of a daemon that was killed, or a damaged one, is ignored', unixOnly(), async (t) => {
  const [, box] = await openWindows(t, 1)
  const record = recordOf(box)
  box.daemon.kill('SIGKILL')
  await box.daemon.ended
  const path = join(box.folder, 'new.sock')
  box.configure({ listen: path, connect: path })
  await box.pipedWindow()
  const { pid } = (await box.status()).daemon
  for (const text of ['', 'null', `{"pid":${pid}}`, `{"pid":${pid},"version":"1","config":{"connect":{}}}`]) {
    writeFileSync(join(box.stateFolder, record), text)
    t.equal((await box.status()).daemon.pid, pid)
  }
})

t.test('another config folder has a daemon of its own', unixOnly(), async (t) => {
  const [, box] = await openWindows(t, 1)
  const other = await Sandbox.create(t)
  mkdirSync(dirname(other.stateFolder), { recursive: true })
  symlinkSync(box.stateFolder, other.stateFolder)
  await other.startDaemon()
  for (const each of [box, other]) t.equal((await each.status()).daemon.pid, each.daemon.pid)
})

t.test('log filters apply at once', async (t) => {
  const [, box] = await openWindows(t, 1, {}, { config: { log_filters: 'server=info' } })
  t.notMatch(box.log, 'joined')
  box.configure({ log_filters: 'info' })
  await box.window()
  t.ok(await until(() => box.log.includes('joined')))
})

t.test(
  'check_user applies at once, also to those who are connected',
  {
    skip:
      !(process.platform === 'linux' && process.getuid() === 0) &&
      'needs root on Linux, to act as another user',
  },
  async (t) => {
    const [owner, box] = await openWindows(t, 1)
    const lspMux = { version: '1', method: 'connect', server: 'fake' }
    const params = { rootPath: box.root, initializationOptions: { lspMux } }
    const request = JSON.stringify(frame(JSON.stringify({ id: 1, method: 'initialize', params })))
    const script = `const s = net.connect(${box.port}, '127.0.0.1'); s.write(${request}); s.pipe(process.stderr)`
    const stranger = () => box.spawn(process.execPath, ['-e', script], { uid: NOBODY, gid: NOBODY, cwd: '/' })
    box.configure({ check_user: false })
    const admitted = stranger()
    await until(() => admitted.errors.includes('"result"'))
    box.configure({})
    const refused = stranger()
    await Promise.all([admitted.ended, refused.ended])
    t.match(refused.errors, 'belongs to another user')
    t.ok(await owner.server())
  },
)
