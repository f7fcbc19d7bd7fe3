// What a burst of files or edits in one project costs a window of another, at its usual size and at ten times that.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { crate, QUICK, typedHover } from '../test/support/real.js'
import { addWorktree, commitAll, git, initRepository } from '../test/support/worktrees.js'
import { builds, cleanUp, contender, nameOf, sourceOf } from './contenders.js'
import { mb, ms, printTable, statusMb, timed } from './measure.js'
import { LIMIT_MS, openAgent } from './rust.js'

const LIB = 'src/lib.rs'
const EVERY_MS = 5
/** The bystander is watched for this long after a burst, for work that the daemon has put off. */
const AFTERMATH_MS = 2000

const times = <T>(count: number, make: (n: number) => T): T[] =>
  Array.from({ length: count }, (_, n) => make(n))
const filesOf = (count: number, make: (n: number) => [string, string]) =>
  Object.fromEntries(times(count, make))
const probe = (type: string) => `pub fn probe() {\n    let probed = 1${type};\n}\n`
const hasType = (window, type: string, file = LIB) => typedHover(window, file, 'probed', type, LIMIT_MS)

/** A crate with so many modules, each of which has a function that returns this type. */
export function modules(count: number, type: string) {
  const mods = times(count, (n) => `pub mod m${n};\n`).join('')
  const body = times(40, (n) => `pub fn other_${n}(value: u8) -> u8 {\n    value + ${n}\n}\n`).join('')
  return {
    ...crate(`${mods}pub fn probe() {\n    let probed = m${count - 1}::value();\n}\n`),
    ...filesOf(count, (n) => [`src/m${n}.rs`, `pub fn value() -> ${type} {\n    1\n}\n${body}`]),
  }
}

async function agent({ box, command }, root: string, options: object = QUICK, file = LIB) {
  const window = await openAgent(box, root, command, options)
  window.open(file)
  return window
}

function makeFolders(top: string, count: number): void {
  for (let n = 0; n < count; n++) mkdirSync(join(top, String(n % 100), String(n)), { recursive: true })
}

/** A window on a socket, so that only the daemon works on what it sends. */
const plainWindow = ({ box }, root = box.root) => box.window({ root, lspMux: { server: 'server' } })

async function oneChange(contender, text: string, contentChanges: object[]) {
  const window = await plainWindow(contender)
  window.open(LIB, text)
  await window.hover(LIB)
  const params = { textDocument: { uri: window.uri(LIB), version: 1000 }, contentChanges }
  const frame = JSON.stringify({ jsonrpc: '2.0', method: 'textDocument/didChange', params })
  const bytes = Buffer.from(`Content-Length: ${frame.length}\r\n\r\n${frame}`)
  return () => (window.write(bytes), window.hover(LIB))
}

const insertion = (line: number, character: number, text: string) => ({
  range: { start: { line, character }, end: { line, character } },
  text,
})

/** Each has its title, its usual size, and a function that prepares it and returns the burst. */
const BURSTS = {
  checkout: [
    'a checkout beside four worktrees; files',
    100,
    async (contender, size: number) => {
      const { box } = contender
      initRepository(box, modules(size, 'u16'))
      git(box, box.root, 'tag', 'other')
      box.write(modules(size, 'u8'))
      commitAll(box, box.root)
      const windows = []
      for (const root of [box.root, ...times(4, (n) => addWorktree(box, `../tree${n}`, {}))]) {
        windows.push(await agent(contender, root))
        await hasType(windows.at(-1), 'u8')
      }
      return async () => {
        await box.run(['checkout', '--quiet', 'other'], { command: 'git' })
        await Promise.all(windows.map((window, n) => hasType(window, n === 0 ? 'u16' : 'u8')))
      }
    },
  ],
  lines: [
    'one `didChange` that adds a line at each; lines',
    5000,
    (contender, size: number) =>
      oneChange(
        contender,
        sourceOf(size),
        times(size, (n) => insertion(size - 1 - n, 0, '// new\n')),
      ),
  ],
  line: [
    'one `didChange` in a line of 50 bytes for each; edits',
    1000,
    (contender, size: number) =>
      oneChange(
        contender,
        'x'.repeat(50 * size),
        times(size, (n) => insertion(0, 50 * n, 'y')),
      ),
  ],
  leaving: [
    'a window opens its files, and leaves; files',
    1000,
    async (contender, size: number) => {
      const files = filesOf(size, (n) => [`file${n}.rs`, sourceOf(20)])
      contender.box.write(files)
      const [window, other] = [await plainWindow(contender), await plainWindow(contender)]
      return async () => {
        for (const [at, [file, text]] of Object.entries(files).entries()) {
          window.open(file, text)
          if (at % 100 === 0) await pause(0)
        }
        await window.request('shutdown')
        await other.hover(LIB)
      }
    },
  ],
  packages: [
    'a first and a second agent open a workspace; packages',
    100,
    async (contender, size: number) => {
      const { box } = contender
      box.write({ 'Cargo.toml': '[workspace]\nmembers = ["crates/*"]\nresolver = "2"\n' })
      for (let n = 0; n < size; n++) box.write(crate(probe('u8'), '', `crates/p${n}`))
      const file = `crates/p0/${LIB}`
      return async () => {
        for (let n = 0; n < 2; n++) await hasType(await agent(contender, box.root, QUICK, file), 'u8', file)
      }
    },
  ],
  linked: [
    "a worktree's first answer, where an excluded `.direnv` has a link; folders",
    3000,
    async (contender, size: number) => {
      const { box } = contender
      const options = { ...QUICK, files: { exclude: ['.direnv'] } }
      initRepository(box, { ...crate(probe('u8')), '.gitignore': '.direnv\n' })
      makeFolders(join(box.folder, 'store'), size)
      const root = addWorktree(box, '../tree', { [LIB]: probe('u16') })
      for (const top of [box.root, root]) {
        mkdirSync(join(top, '.direnv'))
        symlinkSync(join(box.folder, 'store'), join(top, '.direnv/inputs'))
      }
      await hasType(await agent(contender, box.root, options), 'u8')
      return async () => hasType(await agent(contender, root, options), 'u16')
    },
  ],
  ignored: [
    'an agent opens a crate with an ignored folder, and changes a module; folders',
    21_000,
    async (contender, size: number) => {
      const { box } = contender
      initRepository(box, { ...modules(1, 'u8'), '.gitignore': 'data\n' })
      makeFolders(join(box.root, 'data'), size)
      return async () => {
        const window = await agent(contender, box.root)
        await hasType(window, 'u8')
        box.write({ 'src/m0.rs': modules(1, 'u16')['src/m0.rs'] })
        if (!(await window.hover(LIB, 'probed')).includes('u16')) throw new Error('a stale answer')
      }
    },
  ],
  flood: [
    'a save, while the stopped daemon gets events from another project; files',
    10_000,
    async (contender, size: number) => {
      const { box } = contender
      const noisy = join(box.folder, 'noisy')
      box.write({ ...modules(1, 'u8'), ...crate(probe('u8'), '', '../noisy') })
      const windows = [await agent(contender, box.root), await agent(contender, noisy)]
      for (const window of windows) await hasType(window, 'u8')
      box.daemon.kill('SIGSTOP')
      for (let n = 0; n < size; n++) writeFileSync(join(noisy, `${n}.log`), 'text')
      box.write({ 'src/m0.rs': modules(1, 'u16')['src/m0.rs'] })
      return async () => {
        box.daemon.kill('SIGCONT')
        if (!(await windows[0].hover(LIB, 'probed')).includes('u16')) throw new Error('a stale answer')
      }
    },
  ],
  'stand-in': [
    "an editor's own rust-analyzer is slow to tell its version; milliseconds",
    300,
    async ({ box }, size: number) => {
      const path = '../home/.vscode/extensions/rust-lang.rust-analyzer-0.3.1/server/rust-analyzer'
      box.script(path, `[ "$1" = --version ] && exec /bin/sleep ${size / 1000}\nexec ${box.bin}/server`)
      return () => box.window({ lspMux: { server: 'rust-analyzer', env: { ...box.env, PATH: box.bin } } })
    },
  ],
} as const

export const SCENARIOS = Object.keys(BURSTS)

async function measure(build: string, prepare, size: number) {
  const each = await contender(build)
  const { box } = each
  mkdirSync(join(box.folder, 'other'))
  const bystander = await plainWindow(each, join(box.folder, 'other'))
  const burst = await prepare(each, size)
  let [isOver, wait] = [false, 0]
  const ask = async () => {
    for (; !isOver; await pause(EVERY_MS)) wait = Math.max(wait, await timed(() => bystander.hover(LIB)))
  }
  const asking = ask()
  const time = await timed(burst).catch((error) => (console.error(error.message), NaN))
  await pause(AFTERMATH_MS)
  isOver = true
  await asking
  return { wait, time, memory: statusMb(box.daemon.pid, 'VmHWM') }
}

export async function bursts(baseline: string | undefined, chosen: string[]): Promise<void> {
  const rows = []
  for (const [name, [title, usual, prepare]] of Object.entries(BURSTS))
    for (const build of chosen.includes(name) ? builds(baseline) : []) {
      const both = []
      for (const size of [usual, 10 * usual])
        both.push({ size, ...(await measure(build, prepare, size).finally(cleanUp)) })
      const column = (field: string, format) => both.map((each) => format(each[field])).join(', ')
      const ratio = (field: string) => ` (${(both[1][field] / both[0][field]).toFixed(1)})`
      rows.push([
        `${title}: ${column('size', String)}`,
        nameOf(build),
        column('wait', ms),
        column('time', ms) + ratio('time'),
        column('memory', mb) + ratio('memory'),
      ])
    }
  const header = ['burst', 'build', "a bystander's longest wait", 'time', "the daemon's peak memory"]
  if (rows.length > 0) printTable('Bursts', header, rows)
}
