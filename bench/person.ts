// A person at work on rust-analyzer, and what they wait for while other windows are busy, come or go.
import { setTimeout as pause } from 'node:timers/promises'
import { realEditor } from '../test/support/editor.js'
import { installed, typedHover } from '../test/support/real.js'
import { betweenKeystrokes, keystroke, typeError } from './keystrokes.js'
import { seconds, timed } from './measure.js'
import { atRest, connect, LIMIT_MS, LOCAL, type Workspace } from './rust.js'

const WARM_UP_KEYSTROKES = 5
const KEYSTROKES = 40
/** The time that the daemon has to notice a costly neighbour, and to load a server for it. */
const SETTLE_MS = 60_000
/** `status` starts a process and reads each server's memory, which would weigh on what is measured. */
const STATUS_EVERY_MS = 2000
export const BUSY_EVERY_MS = 1000
const HOVER_EVERY_MS = 100
/** How long the first window is watched after the other has done its part. */
const AFTERMATH_MS = 8000
const MOVE_LIMIT_MS = 240_000

export const WAIT_TARGET_MS = 1000
export const TYPING_TARGET = '1.5 × private + 100 ms'
export const typingTarget = (privateMs: number): number => 1.5 * privateMs + 100

export const OPTIONS = { checkOnSave: false }
export const VSCODE = { params: realEditor('vscode') }
export const AGENT = { params: { clientInfo: { name: 'agent' }, capabilities: {} }, flags: ['--agent'] }

/** Opens a window and says what it does again and again, and how to see that it gets right answers. */
type Neighbour = () => Promise<{ act: () => void; everyMs: number; answered: () => Promise<unknown> }>

/** A window with the workspace's file open. Without a build, its server is private. */
export async function openWindow(box, { root, file }: Workspace, build: string | undefined, editor) {
  const { params, flags = [], options = OPTIONS } = editor
  const window = connect(box, installed('rust-analyzer'), root, build, flags)
  window.handlers['workspace/configuration'] = ({ items }) => items.map(() => options)
  await window.initialize({ ...params, initializationOptions: options })
  window.open(file)
  return window
}

export async function closeWindow(window): Promise<void> {
  await window.request('shutdown')
  window.notify('exit')
  await window.child.ended
}

/** Adds a line to the body of the file's first function, so that no item changes. */
export function typeInBody(window, file: string, line: string): void {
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

/** A person's window on a server that is at rest. */
export async function personAtWork(box, workspace: Workspace, build?: string) {
  const { file } = workspace
  const person = await openWindow(box, workspace, build, VSCODE)
  typeInBody(person, file, LOCAL.statement)
  await typedHover(person, file, LOCAL.name, LOCAL.type, LIMIT_MS)
  await atRest(person)
  const type = errorTypist(person.startPulling(), file)
  await keystrokes(type, (done) => done < WARM_UP_KEYSTROKES)
  return { person, type }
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

export const processesOf = ({ instances }): number[] => [
  ...new Set(instances.map(({ pid }) => pid).filter(Boolean)),
]

/** The time until the daemon's status matches, or nothing if the signal comes first. */
async function timeToStatus(box, matches, signal: AbortSignal): Promise<number | undefined> {
  for (const start = performance.now(); !signal.aborted; await pause(STATUS_EVERY_MS))
    if (matches(await box.status())) return performance.now() - start
}

export async function untilStatus(box, matches, failure: string): Promise<void> {
  if ((await timeToStatus(box, matches, AbortSignal.timeout(MOVE_LIMIT_MS))) === undefined)
    throw new Error(`After ${seconds(MOVE_LIMIT_MS)}, ${failure}.`)
}

/** The times from keystroke to diagnostic on a private server. */
export async function typingAlone(box, workspace: Workspace): Promise<number[]> {
  return counted((await personAtWork(box, workspace)).type)
}

/** The same in the neighbours' first minute and after it, with the number of servers at the end. */
export async function typingBeside(box, workspace: Workspace, build: string, neighbours: Neighbour[]) {
  const { type } = await personAtWork(box, workspace, build)
  const end = new AbortController()
  const keepBusy = async (neighbour: Neighbour) => {
    const { act, everyMs, answered } = await neighbour()
    for (; !end.signal.aborted; await pause(everyMs)) act()
    // A neighbour that is left without answers would cost the person nothing.
    await answered()
  }
  const person = async () => {
    const settled = performance.now() + SETTLE_MS
    const early = await keystrokes(type, () => performance.now() < settled)
    return { early, times: await counted(type), atEnd: processesOf(await box.status()).length }
  }
  const [result, changedAfter] = await Promise.all([
    person().finally(() => end.abort()),
    timeToStatus(box, (status) => processesOf(status).length !== 1, end.signal),
    ...neighbours.map(keepBusy),
  ])
  return { ...result, changedAfter }
}

/** Hovers during an event and its aftermath. A wait lasts until an answer that names the right type. */
export async function waitsDuring(window, file: string, event: () => Promise<unknown>) {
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
