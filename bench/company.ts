// What other windows cost a person on the large workspace, where a switch of views or a load takes long.
import { setTimeout as pause } from 'node:timers/promises'
import { realEditor } from '../test/support/editor.js'
import { installed, typedHover } from '../test/support/real.js'
import { builds, cleanUp, nameOf } from './contenders.js'
import { betweenKeystrokes, keystroke, typeError } from './keystrokes.js'
import { median, ms, percentile, printTable, seconds, timed } from './measure.js'
import { atRest, connect, LIMIT_MS, LOCAL, rustSandbox, type Workspace } from './rust.js'

const WARM_UP_KEYSTROKES = 5
const KEYSTROKES = 40
/** The time that the daemon has to notice a costly neighbour, and to load a server for it. */
const SETTLE_MS = 60_000
/** `status` starts a process and reads each server's memory, which would weigh on what is measured. */
const STATUS_EVERY_MS = 2000
const SHORT_TIMEOUTS = { instance_timeout: 20, gc_interval: 5 }
const HOVER_EVERY_MS = 100
const WAIT_TARGET_MS = 1000
/** How long the first window is watched after the other has done its part. */
const AFTERMATH_MS = 8000
const MOVE_LIMIT_MS = 240_000

/** The root of a crate that most others depend on. */
const NEIGHBOURS_FILE = 'ra_ap_syntax/src/lib.rs'
/** A word in that file as it is on disk, and what a hover on it says. */
const NEIGHBOURS_HOVER = ['debug_dump', '-> String'] as const

const OPTIONS = { checkOnSave: false }
const ON = { enable: true }
/** What nvim-lspconfig sets by default. */
const LENS = {
  ...ON,
  debug: ON,
  implementations: ON,
  references: { adt: ON, enumVariant: ON, method: ON, trait: ON },
  run: ON,
  updateTest: ON,
}

const VSCODE = { params: realEditor('vscode') }
const AGENT = { params: { clientInfo: { name: 'agent' }, capabilities: {} }, flags: ['--agent'] }
const NEOVIM = {
  params: { ...realEditor('neovim'), processId: process.pid },
  options: { ...OPTIONS, lens: LENS },
}

/** Adds a line to the body of the file's first function, so that no item changes. */
function typeInBody(window, file: string, line: string): void {
  const header = /^ *(pub\S* )?fn [^{;]*\{\n/m.exec(window.text(file))
  if (!header) throw new Error(`${file} has no function to type in. Name another with --file.`)
  window.type(file, `    ${line}\n`, header.index + header[0].length)
}

/** Returns a function that types the next error in a function body, and takes the time to its diagnostic. */
function errorTypist(window, file: string): () => Promise<number> {
  let n = 0
  typeInBody(window, file, typeError(n).statement)
  return () => {
    const [old, { statement, words }] = [typeError(n), typeError(++n)]
    return keystroke(window, file, words, () => window.replace(file, old.statement, statement))
  }
}

const hovering = (window) => () =>
  window.ask('textDocument/hover', window.atWord(NEIGHBOURS_FILE, NEIGHBOURS_HOVER[0]), () => {})

function withStruct(window, n: number): () => void {
  window.type(NEIGHBOURS_FILE, `pub struct Unsaved${n};\n`, window.text(NEIGHBOURS_FILE).length)
  return hovering(window)
}

function withOtherBody(window): () => void {
  typeInBody(window, NEIGHBOURS_FILE, 'let _unsaved = 1;')
  return hovering(window)
}

function typing(window): () => void {
  let n = 0
  typeInBody(window.startPulling(), NEIGHBOURS_FILE, typeError(n).statement)
  return () => window.replace(NEIGHBOURS_FILE, typeError(n).statement, typeError(++n).statement)
}

/** `begin` makes a window's unsaved edit, and returns what it then does again and again. */
const NEIGHBOURS = {
  struct: {
    title: 'has an unsaved struct, and hovers every second',
    editors: [VSCODE],
    begin: withStruct,
    everyMs: 1000,
    fallsSilent: true,
  },
  agents: {
    title: 'three agents, each with another struct',
    editors: [AGENT, AGENT, AGENT],
    begin: withStruct,
    everyMs: 1000,
  },
  body: {
    title: 'differs in a function body, and hovers every second',
    editors: [VSCODE],
    begin: withOtherBody,
    everyMs: 1000,
  },
  typing: { title: 'types in a function body every 300 ms', editors: [VSCODE], begin: typing, everyMs: 300 },
}

export const SCENARIOS = ['private', ...Object.keys(NEIGHBOURS), 'visitor']

/** A sandbox with a person's window on a server that is at rest. Without a build, that server is private. */
async function personAtWork(workspace: Workspace, build?: string, config = {}) {
  const box = await rustSandbox(workspace, build, config)
  const open = async ({ params, flags = [], options = OPTIONS }, file: string) => {
    const window = connect(box, installed('rust-analyzer'), workspace.root, build, flags)
    window.handlers['workspace/configuration'] = ({ items }) => items.map(() => options)
    await window.initialize({ ...params, initializationOptions: options })
    window.open(file)
    return window
  }
  const { file } = workspace
  const person = await open(VSCODE, file)
  typeInBody(person, file, LOCAL.statement)
  await typedHover(person, file, LOCAL.name, LOCAL.type, LIMIT_MS)
  await atRest(person)
  const type = errorTypist(person.startPulling(), file)
  await keystrokes(type, (done) => done < WARM_UP_KEYSTROKES)
  return { box, open, person, type }
}

async function keystrokes(type: () => Promise<number>, goesOn: (done: number) => boolean): Promise<number[]> {
  const times = []
  while (goesOn(times.length)) {
    await betweenKeystrokes()
    times.push(await type())
  }
  return times
}

const counted = (type: () => Promise<number>) => keystrokes(type, (done) => done < KEYSTROKES)
const answered = (window) => typedHover(window, NEIGHBOURS_FILE, ...NEIGHBOURS_HOVER, LIMIT_MS)
const processesOf = ({ instances }): number[] => [...new Set(instances.map(({ pid }) => pid).filter(Boolean))]

/** The time until the daemon's status matches, or nothing if the signal comes first. */
async function timeToStatus(box, matches, signal: AbortSignal): Promise<number | undefined> {
  for (const start = performance.now(); !signal.aborted; await pause(STATUS_EVERY_MS))
    if (matches(await box.status())) return performance.now() - start
}

async function alone(workspace: Workspace): Promise<number[]> {
  return counted((await personAtWork(workspace)).type)
}

async function beside(workspace: Workspace, build: string, { editors, begin, everyMs, fallsSilent }) {
  const { box, open, type } = await personAtWork(workspace, build, fallsSilent ? SHORT_TIMEOUTS : {})
  const servers = async () => processesOf(await box.status()).length
  const end = new AbortController()
  const neighbour = async (editor, n: number) => {
    const window = await open(editor, NEIGHBOURS_FILE)
    const act = begin(window, n)
    for (; !end.signal.aborted; await pause(everyMs)) act()
    // A neighbour that is left without answers would cost the person nothing.
    await answered(window)
  }
  const person = async () => {
    const settled = performance.now() + SETTLE_MS
    const early = await keystrokes(type, () => performance.now() < settled)
    return { early, times: await counted(type), atEnd: await servers() }
  }
  const [result, changedAfter] = await Promise.all([
    person().finally(() => end.abort()),
    timeToStatus(box, (status) => processesOf(status).length !== 1, end.signal),
    ...editors.map(neighbour),
  ])
  if (!fallsSilent) return { ...result, changedAfter }
  await pause((SHORT_TIMEOUTS.instance_timeout + 2 * SHORT_TIMEOUTS.gc_interval) * 1000)
  return { ...result, changedAfter, afterSilence: await servers() }
}

async function typingInCompany(workspace: Workspace, scenarios: string[], baseline?: string): Promise<void> {
  const both = (times: number[], scale = (time: number) => time) =>
    [median(times), percentile(times, 90)].map(scale).map(ms)
  const rows = []
  if (scenarios.includes('private')) {
    const times = await alone(workspace).finally(cleanUp)
    rows.push(['none', 'private', ...both(times)])
    rows.push(['the target', '1.5 × private + 100 ms', ...both(times, (time) => 1.5 * time + 100)])
  }
  for (const [name, neighbours] of Object.entries(NEIGHBOURS)) {
    if (!scenarios.includes(name)) continue
    for (const build of builds(baseline)) {
      const run = await beside(workspace, build, neighbours).finally(cleanUp)
      rows.push([
        neighbours.title,
        nameOf(build),
        ...both(run.times),
        ms(percentile(run.early, 90)),
        ms(Math.max(...run.early)),
        String(run.atEnd),
        run.changedAfter === undefined ? 'never' : seconds(run.changedAfter),
        String(run.afterSilence ?? ''),
      ])
    }
  }
  const header = [
    'the neighbour',
    'server',
    'median',
    '90th percentile',
    'first minute: 90th percentile',
    'first minute: worst',
    'servers at the end',
    'their number first changed after',
    'servers after silence',
  ]
  if (rows.length > 0)
    printTable(
      `Keystroke to diagnostic on ${workspace.name}, from a minute after a neighbour has begun`,
      header,
      rows.map((row) => header.map((_, at) => row[at] ?? '')),
    )
}

/** Hovers during an event and its aftermath. A wait lasts until an answer that names the right type. */
async function waitsDuring(window, file: string, event: () => Promise<unknown>) {
  let isOver = false
  let wrong = 0
  const waits = []
  const isRight = async () =>
    (await window.hover(file, LOCAL.name).catch(() => '')).includes(`${LOCAL.name}: ${LOCAL.type}`)
  const rightAnswer = async () => {
    for (; !(await isRight()) && !isOver; await pause(HOVER_EVERY_MS)) wrong++
  }
  const hover = async () => {
    for (; !isOver; await pause(HOVER_EVERY_MS)) waits.push(await timed(rightAnswer))
  }
  const watch = async () => {
    const took = await timed(event)
    await pause(AFTERMATH_MS)
    return took
  }
  const [took] = await Promise.all([watch().finally(() => (isOver = true)), hover()])
  return { took, waits, wrong }
}

async function visited(workspace: Workspace, build: string): Promise<string[][]> {
  const { box, open, person } = await personAtWork(workspace, build)
  let visitor
  const join = async () => {
    visitor = (await open(NEOVIM, NEIGHBOURS_FILE)).startPulling()
    visitor.notify('workspace/didChangeConfiguration', { settings: { 'rust-analyzer': NEOVIM.options } })
    await answered(visitor)
  }
  const leave = async () => {
    await visitor.request('shutdown')
    visitor.notify('exit')
    await visitor.child.ended
  }
  /** An event is over when both windows are on one process, which is none of these. */
  const together = async (former: number[] = []) => {
    const isDone = (status) => {
      const [pid, ...others] = processesOf(status)
      return others.length === 0 && !former.includes(pid) && status.instances[0].clients.length === 2
    }
    if ((await timeToStatus(box, isDone, AbortSignal.timeout(MOVE_LIMIT_MS))) === undefined)
      throw new Error(`After ${seconds(MOVE_LIMIT_MS)}, the windows are not on one server.`)
  }
  const restart = async () => {
    const before = processesOf(await box.status())
    await leave()
    await join()
    await together(before)
  }
  const rows = []
  for (const [name, event] of Object.entries({
    joins: () => join().then(() => together()),
    'restarts its server': restart,
    leaves: leave,
  })) {
    const { took, waits, wrong } = await waitsDuring(person, workspace.file, event)
    const longest = ms(Math.max(...waits))
    rows.push([
      name,
      nameOf(build),
      longest,
      ms(WAIT_TARGET_MS),
      ms(median(waits)),
      String(wrong),
      seconds(took),
    ])
  }
  return rows
}

async function hoveringInCompany(workspace: Workspace, baseline?: string): Promise<void> {
  const rows = []
  for (const build of builds(baseline)) rows.push(...(await visited(workspace, build).finally(cleanUp)))
  printTable(
    `A window's wait for a typed hover on ${workspace.name}`,
    [
      'another window',
      'server',
      'longest wait',
      'target',
      'median',
      'wrong or failed answers',
      'the event took',
    ],
    rows,
  )
}

export async function company(workspace: Workspace, baseline?: string, scenarios = SCENARIOS): Promise<void> {
  await typingInCompany(workspace, scenarios, baseline)
  if (scenarios.includes('visitor')) await hoveringInCompany(workspace, baseline)
}
