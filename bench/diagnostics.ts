// The time from a keystroke to the right diagnostic, by what another window is doing.
import { realEditor } from '../test/support/editor.js'
import { installed } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { cleanUp, sandbox } from './contenders.js'
import { betweenKeystrokes, keystroke, typeError } from './keystrokes.js'
import { cpuMs, median, ms, printTable } from './measure.js'
import { atRest, connect, firstHover, rustSandbox, type Workspace } from './rust.js'

const KEYSTROKES = 30
const EDITORS = { pulls: 'vscode', 'does not pull': 'helix' }

/** By name: whether the other window has other text, how often it acts, and how. */
const COMPANY = {
  'with equal views': [false],
  'another window on other text: idle': [true],
  'asking every 200 ms': [
    true,
    200,
    (other, file) => other.ask('textDocument/hover', other.at(file), () => {}),
  ],
  'typing every 150 ms': [true, 150, (other, file) => other.type(file, '\n', other.text(file).length)],
}

function retypeLastLine(window, file, line: string, words: string): Promise<number> {
  const text = window.text(file)
  return keystroke(window, file, words, () =>
    window.type(file, line, text.lastIndexOf('\n') + 1, text.length),
  )
}

async function keystrokes(
  type: (n: number) => Promise<number>,
  other,
  file,
  [, everyMs, act] = [],
): Promise<number[]> {
  const timer = act && setInterval(() => (act(other, file), (other.received.length = 0)), everyMs)
  const times = []
  for (let n = -2; n < KEYSTROKES; n++) {
    await betweenKeystrokes()
    times.push(await type(n + 2))
  }
  clearInterval(timer)
  return times.slice(2)
}

async function rustWindows(workspace: Workspace, editor: string, build?: string) {
  const { file } = workspace
  const params = { ...realEditor(editor), initializationOptions: { checkOnSave: false } }
  params.capabilities.experimental = { ...params.capabilities.experimental, serverStatusNotification: true }
  const box = await rustSandbox(workspace, build)
  const open = async () => {
    const { window } = await firstHover(box, workspace, build, params)
    await atRest(window)
    return editor === 'vscode' ? window.startPulling() : window
  }
  const window = await open()
  const type = (n) => {
    const { statement, words } = typeError(n)
    return retypeLastLine(window, file, `fn bench_error() { ${statement} }`, words)
  }
  const rows = { alone: { times: await keystrokes(type) } }
  const other = await open()
  const pids = build ? [(await box.status()).instances[0].pid] : [window.child.pid, other.child.pid]
  const cpu = () => pids.reduce((sum, pid) => sum + cpuMs(pid), 0)
  for (const [name, company] of Object.entries(COMPANY)) {
    other.type(file, company[0] ? '\nfn bench_other() {}\n' : '', other.text(file).length)
    const follow = async (n) => {
      if (company[0]) return type(n)
      // The views are equal up to each keystroke.
      other.change(file, [{ text: window.text(file) }])
      await betweenKeystrokes()
      return type(n)
    }
    const [start, before] = [performance.now(), cpu()]
    const times = await keystrokes(follow, other, file, company)
    rows[name] = { times, load: (cpu() - before) / (performance.now() - start) }
  }
  await cleanUp()
  return rows
}

export async function diagnostics(workspace: Workspace): Promise<void> {
  const percent = (load) => (load === undefined ? '' : `${Math.round(load * 100)}%`)
  const rows = []
  for (const [kind, editor] of Object.entries(EDITORS)) {
    const [own, shared] = [
      await rustWindows(workspace, editor),
      await rustWindows(workspace, editor, PROGRAM),
    ]
    for (const [name, { times, load }] of Object.entries(shared))
      rows.push([
        kind,
        name,
        ms(median(own[name].times)),
        ms(median(times)),
        ms(Math.max(...times)),
        percent(own[name].load),
        percent(load),
      ])
  }
  const header = [
    'the editor',
    'company',
    'private',
    'shared',
    'shared, slowest',
    'CPU, two private servers',
    'CPU, shared',
  ]
  printTable(`Keystroke to diagnostic, with rust-analyzer on ${workspace.name}`, header, rows)
}

/** A server that only pushes. */
export async function clangd(): Promise<void> {
  const server = installed('clangd')
  if (!server) return console.log('\nclangd is not installed; its rows are left out.')
  const file = 'main.c'
  const box = await sandbox({ [file]: '#include <stdio.h>\n' })
  await box.startDaemon()
  const [own, window, other] = await Promise.all(
    [undefined, PROGRAM, PROGRAM].map((build) => connect(box, server, undefined, build).initialize()),
  )
  for (const each of [own, window, other]) each.open(file)
  other.type(file, 'int other;\n', other.text(file).length)
  const typeIn = (each) => (n) => retypeLastLine(each, file, `int x = missing_${n}_;`, `missing_${n}_`)
  const rows = [['a private server', await keystrokes(typeIn(own))]]
  for (const [name, company] of Object.entries(COMPANY).slice(1))
    rows.push([name, await keystrokes(typeIn(window), other, file, company)])
  own.child.stdin.end()
  printTable(
    'Keystroke to diagnostic, with clangd',
    ['company', 'median', 'slowest'],
    rows.map(([name, times]) => [name, ms(median(times)), ms(Math.max(...times))]),
  )
}
