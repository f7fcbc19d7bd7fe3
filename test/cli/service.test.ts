import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { launchdFiles } from '../../src/cli/service-files.js'
import { needs } from '../support/real.js'
import { isAlive } from '../support/processes.js'
import { PROGRAM, PROJECT, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const UNITS = ['ra-mux.service', 'ra-mux.socket']
const verify = (box, folder) =>
  box.run(['--user', 'verify', ...UNITS.map((name) => join(folder, name))], {
    command: 'systemd-analyze',
    env: { XDG_RUNTIME_DIR: box.folder },
  })

t.test('the units in the package are valid', needs('systemd-analyze'), async (t) => {
  t.same(await verify(await Sandbox.create(t), join(PROJECT, 'systemd')), { code: 0, stdout: '', stderr: '' })
})

t.test(
  'install writes and enables valid units, from an awkward path; uninstall undoes it',
  needs('systemd-analyze'),
  async (t) => {
    const box = await Sandbox.create(t)
    const place = join(box.folder, 'my 100% $apps')
    for (const folder of ['dist', 'systemd'])
      cpSync(join(PROJECT, folder), join(place, folder), { recursive: true })
    const service = (...args) =>
      box.run(['service', ...args], { command: join(place, 'dist/ra-multiplex.cjs') })
    const units = join(box.home, '.config/systemd/user')
    box.script('systemctl', `echo "$@" >> "${box.folder}/calls"`)

    const { stdout } = await service('install', '--print')
    t.match(
      stdout,
      `ExecStart="${process.execPath}" "${box.folder}/my 100%% $$apps/dist/ra-multiplex-server.cjs"\n`,
    )
    t.match(stdout, `ListenStream=127.0.0.1:${box.port}\n`)
    t.same([existsSync(units), existsSync(join(box.folder, 'calls'))], [false, false], '--print only shows')

    await box.startDaemon()
    t.equal((await service('install')).code, 0)
    t.equal(await box.daemon.ended, 0, 'a running daemon makes way')
    t.same(await verify(box, units), { code: 0, stdout: '', stderr: '' })
    t.equal((await service('uninstall')).code, 0)
    t.notOk(UNITS.some((name) => existsSync(join(units, name))))
    t.same(readFileSync(join(box.folder, 'calls'), 'utf8').split('\n'), [
      '--user daemon-reload',
      '--user enable --now ra-mux.socket ra-mux.service',
      '--user disable --now ra-mux.socket ra-mux.service',
      '--user daemon-reload',
      '',
    ])
    box.script('systemctl', 'echo "Failed to connect to bus" >&2; exit 1')
    t.match(await service('install'), { code: 1, stderr: /Failed to connect to bus.*not enabled/s })
  },
)

for (const kind of ['TCP', 'Unix']) {
  t.test(`the daemon takes a ${kind} socket from systemd`, needs('systemd-socket-activate'), async (t) => {
    const box = await Sandbox.create(t)
    const path = join(box.folder, 'mux.sock')
    box.configure({ auto_start: false, ...(kind === 'Unix' && { listen: path, connect: path }) })
    const activator = box.spawn('systemd-socket-activate', [
      '-l',
      kind === 'Unix' ? path : `127.0.0.1:${box.port}`,
      '-E',
      'HOME',
      PROGRAM,
      'server',
    ])
    await until(() => activator.errors.includes('Listening'))
    t.equal((await (await box.pipedWindow()).server()).env.LISTEN_FDS, undefined)
    t.equal((await box.status()).daemon.pid, activator.pid)
    t.equal((await box.run(['stop'])).code, 0)
    t.notOk(isAlive(activator.pid), 'stop waits for its exit')
  })
}

t.test(
  'in the journal a line has its priority and no time; pgrep finds the daemon',
  needs('pgrep'),
  async (t) => {
    const box = await Sandbox.create(t)
    symlinkSync(PROGRAM, join(box.bin, 'ra-multiplex'))
    const command = box.script(
      'as-systemd',
      'JOURNAL_STREAM=$(stat -L -c %d:%i /proc/$$/fd/2) exec ra-multiplex server',
    )
    const daemon = await box.startDaemon({ command })
    t.match(daemon.errors, /^<6>server: ra-multiplex \S+ is listening/m)
    t.ok(
      (await box.run(['ra-multiplex'], { command: 'pgrep' })).stdout.split('\n').includes(String(daemon.pid)),
    )
  },
)

t.test('the launchd agent names Node and the daemon by escaped, absolute paths', unixOnly(), async (t) => {
  const [{ path, text }] = launchdFiles({
    node: '/a&b/node',
    program: '/<x>/server.cjs',
    args: [],
    env: { PATH: '/bin' },
  })
  t.match(text, '<key>ProcessType</key><string>Interactive</string>')
  t.match(path, /Library\/LaunchAgents\/ra-multiplex.plist$/)
  t.match(
    text,
    /<string>\/a&amp;b\/node<\/string>\s+<string>\/&lt;x&gt;\/server.cjs<\/string>.*<key>PATH<\/key><string>\/bin</s,
  )
})
