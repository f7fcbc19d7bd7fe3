import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { VERSION } from '../../src/config/version.js'
import { isAlive } from '../support/processes.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const [OLD, NEW] = ['1.4.0', '999.0.0']

/** A copy of the build that takes itself for another version. Returns its command. */
function install(box, version, name = version) {
  const folder = join(box.folder, name)
  rmSync(folder, { recursive: true, force: true })
  cpSync(dirname(PROGRAM), folder, { recursive: true, filter: (path) => !path.endsWith('.bin') })
  for (const path of readdirSync(folder).map((file) => join(folder, file)))
    writeFileSync(path, readFileSync(path, 'utf8').replaceAll(`"${VERSION}"`, `"${version}"`))
  return join(folder, 'ra-multiplex.cjs')
}

async function leave(window) {
  window.notify('exit')
  await window.child.ended
}

const daemonOf = async (box) => (await box.status()).daemon

/** A daemon of the old version that a client started, and that client's window. */
async function oldDaemon(t) {
  const box = await Sandbox.create(t)
  const command = install(box, OLD, 'installed')
  const window = await box.pipedWindow({ command })
  return { box, command, window, pid: (await daemonOf(box)).pid }
}

t.test('an older daemon serves a newer client, and status says so', async (t) => {
  const { box, pid } = await oldDaemon(t)
  t.ok(await (await box.pipedWindow()).server())
  t.equal((await daemonOf(box)).pid, pid)
  t.match(await box.run(['status']), { code: 0, stdout: `version ${OLD}, but this command is ${VERSION}` })
})

t.test('a daemon whose files are replaced goes with its last window', async (t) => {
  const { box, command, window, pid } = await oldDaemon(t)
  install(box, NEW, 'installed')
  t.ok(await window.server())
  await leave(window)
  await until(() => !isAlive(pid))
  await box.pipedWindow({ command })
  t.equal((await daemonOf(box)).version, NEW)
})

t.test('a daemon without a window goes when its files are removed', async (t) => {
  const { box, command, window, pid } = await oldDaemon(t)
  await leave(window)
  rmSync(dirname(command), { recursive: true })
  await until(() => !isAlive(pid))
  t.match(box.log, /was replaced or removed/)
})

t.test('a foreground daemon stays', async (t) => {
  const box = await Sandbox.create(t)
  const command = install(box, OLD)
  const { pid } = await box.startDaemon({ command })
  rmSync(dirname(command), { recursive: true })
  await leave(await box.pipedWindow())
  t.equal((await daemonOf(box)).pid, pid)
})

t.test('it stays for as long as no client could start another', async (t) => {
  const { box, window, pid } = await oldDaemon(t)
  box.configure({ auto_start: false })
  await box.status()
  install(box, NEW, 'installed')
  await leave(window)
  for (const prevent of [
    () => box.configure({ auto_start: false }),
    () => box.configure({ gc_interval: 0 }),
  ]) {
    prevent()
    await leave(await box.pipedWindow())
    t.equal((await daemonOf(box)).pid, pid)
  }
  box.configure({})
  await until(() => !isAlive(pid))
})
