// A daemon inherits its starter's priority, umask, limits and mounts. None binds a window that lacks them.
import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { isAlive } from '../support/processes.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const NEEDS = () => ({ skip: spawnSync('unshare', ['-m', 'true']).status !== 0 && 'needs a mount namespace' })
const FAKE = ['--server-path', 'fake']

/** The options that run `ra-multiplex` after a shell command. */
const after = (command, args = FAKE) => ({
  command: 'unshare',
  args: ['-m', 'sh', '-c', `${command} && exec "$@"`, 'sh', PROGRAM, ...args],
})
const fileOf = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8')

/** By name: the shell command that confines, and whether a process is confined so. */
const CONFINEMENTS = {
  nice: [
    () => 'renice -n 19 $$ >/dev/null',
    (pid) => fileOf(pid, 'stat').split(') ')[1].split(' ')[16] === '19',
  ],
  ulimit: [() => 'ulimit -n 256', (pid) => /open files +256/.test(fileOf(pid, 'limits'))],
  'a read-only mount': [
    (other) => `mount -o bind,ro "${other}" "${other}"`,
    (pid, other) => fileOf(pid, 'mountinfo').includes(` ${other} ro`),
  ],
  ...(availableParallelism() > 1 && {
    taskset: [
      () => `taskset -pc ${/Cpus_allowed_list:\s(\d+)/.exec(fileOf('self', 'status'))[1]} $$ >/dev/null`,
      (pid) => /Cpus_allowed_list:\s\d+\n/.test(fileOf(pid, 'status')),
    ],
  }),
}

async function twoProjects(t) {
  const box = await Sandbox.create(t)
  const other = join(box.folder, 'other')
  mkdirSync(other)
  return [box, other]
}

for (const [name, [confine, isConfined]] of Object.entries(CONFINEMENTS)) {
  t.test(
    `a daemon that a client started under ${name} gives way, and keeps its own windows`,
    NEEDS(),
    async (t) => {
      const [box, other] = await twoProjects(t)
      const confined = await box.pipedWindow(after(confine(other)))
      const { pid } = await confined.server()
      const { daemon } = await box.status()
      t.ok(isConfined(pid, other))
      const free = [await box.pipedWindow({ root: other }), await box.pipedWindow({ root: other })]
      const servers = await Promise.all(free.map((window) => window.server()))
      t.same([isConfined(servers[0].pid, other), servers[0].pid], [false, servers[1].pid])
      t.equal((await confined.server()).pid, pid)
      confined.child.kill()
      await until(() => !isAlive(daemon.pid))
      t.match((await box.status()).instances, [{ pid: servers[0].pid }])
    },
  )

  t.test(
    `beside one that was started by hand under ${name}, a window runs its own server`,
    NEEDS(),
    async (t) => {
      const [box, other] = await twoProjects(t)
      await box.startDaemon(after(confine(other), ['server']))
      const window = await box.pipedWindow({ root: other })
      t.notOk(isConfined((await window.server()).pid, other))
      t.match(window.got('window/logMessage'), [{ message: 'the daemon was started with' }])
    },
  )
}

t.test(
  'a confined window shares a free daemon, and a service keeps what its unit gives it',
  NEEDS(),
  async (t) => {
    const [box, other] = await twoProjects(t)
    await box.startDaemon(after('renice -n 5 $$ >/dev/null && export SYSTEMD_EXEC_PID=$$', ['server']))
    const windows = [await box.pipedWindow(), await box.pipedWindow(after(CONFINEMENTS.nice[0](other)))]
    t.equal((await windows[0].server()).pid, (await windows[1].server()).pid)
  },
)

t.test("a server has its own window's umask", NEEDS(), async (t) => {
  const [box, other] = await twoProjects(t)
  const umaskOf = async (opening) =>
    /Umask:\s(\d+)/.exec(fileOf((await (await opening).server()).pid, 'status'))[1]
  t.equal(await umaskOf(box.pipedWindow(after('umask 000'))), '0000')
  t.equal(await umaskOf(box.pipedWindow({ ...after('umask 077'), root: other })), '0077')
  t.equal(await umaskOf(box.pipedWindow(after('umask 022'))), '0022', 'also in the same project')
  t.equal(await umaskOf(box.window()), '0022', 'and no laxer one where it says none')
  await box.pipedWindow(after('umask 002'))
  t.equal(box.starts, 3, "the bit for the user's group parts no windows")
})

for (const side of ['client', 'daemon'])
  t.test(`a mount inside the folder that only the ${side} has is noticed`, NEEDS(), async (t) => {
    const box = await Sandbox.create(t, { files: { 'sub/lib.rs': 'plain', '../mounted/lib.rs': 'mounted' } })
    const mount = `mount --bind "${box.folder}/mounted" "${box.root}/sub"`
    await box.startDaemon(side === 'daemon' ? after(mount, ['server']) : {})
    const window = await box.pipedWindow(side === 'client' ? after(mount) : {})
    t.equal(await window.hover('sub/lib.rs'), side === 'client' ? 'mounted' : 'plain')
  })
