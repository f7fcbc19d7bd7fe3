// What other windows cost a person on the large workspace, where a switch of views or a load takes long.
import { setTimeout as pause } from 'node:timers/promises'
import { realEditor } from '../test/support/editor.js'
import { typedHover } from '../test/support/real.js'
import { builds, cleanUp, nameOf } from './contenders.js'
import { typeError } from './keystrokes.js'
import { median, ms, percentile, printTable, seconds } from './measure.js'
import {
  AGENT,
  BUSY_EVERY_MS,
  closeWindow,
  openWindow,
  OPTIONS,
  personAtWork,
  processesOf,
  typeInBody,
  typingAlone,
  typingBeside,
  typingTarget,
  TYPING_TARGET,
  untilStatus,
  VSCODE,
  WAIT_TARGET_MS,
  waitsDuring,
} from './person.js'
import { LIMIT_MS, rustSandbox, type Workspace } from './rust.js'

const SHORT_TIMEOUTS = { instance_timeout: 20, gc_interval: 5 }

/** The root of a crate that most others depend on. */
const NEIGHBOURS_FILE = 'ra_ap_syntax/src/lib.rs'
/** A word in that file as it is on disk, and what a hover on it says. */
const NEIGHBOURS_HOVER = ['debug_dump', '-> String'] as const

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

const NEOVIM = {
  params: { ...realEditor('neovim'), processId: process.pid },
  options: { ...OPTIONS, lens: LENS },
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
    everyMs: BUSY_EVERY_MS,
    fallsSilent: true,
  },
  agents: {
    title: 'three agents, each with another struct',
    editors: [AGENT, AGENT, AGENT],
    begin: withStruct,
    everyMs: BUSY_EVERY_MS,
  },
  body: {
    title: 'differs in a function body, and hovers every second',
    editors: [VSCODE],
    begin: withOtherBody,
    everyMs: BUSY_EVERY_MS,
  },
  typing: { title: 'types in a function body every 300 ms', editors: [VSCODE], begin: typing, everyMs: 300 },
}

export const SCENARIOS = ['private', ...Object.keys(NEIGHBOURS), 'visitor']

const answered = (window) => typedHover(window, NEIGHBOURS_FILE, ...NEIGHBOURS_HOVER, LIMIT_MS)

async function alone(workspace: Workspace): Promise<number[]> {
  return typingAlone(await rustSandbox(workspace), workspace)
}

async function beside(workspace: Workspace, build: string, { editors, begin, everyMs, fallsSilent }) {
  const box = await rustSandbox(workspace, build, fallsSilent ? SHORT_TIMEOUTS : {})
  const neighbours = editors.map((editor, n: number) => async () => {
    const window = await openWindow(box, { ...workspace, file: NEIGHBOURS_FILE }, build, editor)
    return { act: begin(window, n), everyMs, answered: () => answered(window) }
  })
  const result = await typingBeside(box, workspace, build, neighbours)
  if (!fallsSilent) return result
  await pause((SHORT_TIMEOUTS.instance_timeout + 2 * SHORT_TIMEOUTS.gc_interval) * 1000)
  return { ...result, afterSilence: processesOf(await box.status()).length }
}

async function typingInCompany(workspace: Workspace, scenarios: string[], baseline?: string): Promise<void> {
  const both = (times: number[], scale = (time: number) => time) =>
    [median(times), percentile(times, 90)].map(scale).map(ms)
  const rows = []
  if (scenarios.includes('private')) {
    const times = await alone(workspace).finally(cleanUp)
    rows.push(['none', 'private', ...both(times)])
    rows.push(['the target', TYPING_TARGET, ...both(times, typingTarget)])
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

async function visited(workspace: Workspace, build: string): Promise<string[][]> {
  const box = await rustSandbox(workspace, build)
  const { person } = await personAtWork(box, workspace, build)
  let visitor
  const join = async () => {
    visitor = await openWindow(box, { ...workspace, file: NEIGHBOURS_FILE }, build, NEOVIM)
    visitor.startPulling()
    visitor.notify('workspace/didChangeConfiguration', { settings: { 'rust-analyzer': NEOVIM.options } })
    await answered(visitor)
  }
  const leave = () => closeWindow(visitor)
  /** An event is over when both windows are on one process, which is none of these. */
  const together = async (former: number[] = []) => {
    const isDone = (status) => {
      const [pid, ...others] = processesOf(status)
      return others.length === 0 && !former.includes(pid) && status.instances[0].clients.length === 2
    }
    await untilStatus(box, isDone, 'the windows are not on one server')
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
