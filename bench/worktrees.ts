// What git worktrees that were never built cost on the main tree's rust-analyzer, beside the targets.
import { agentIn, answered, idle, WORKTREES } from './agents.js'
import { builds, cleanUp, nameOf } from './contenders.js'
import { day } from './day.js'
import { FIRST_ANSWERS } from './first-answers.js'
import { mb, median, ms, percentile, printTable, seconds } from './measure.js'
import {
  AGENT,
  BUSY_EVERY_MS,
  closeWindow,
  openWindow,
  OPTIONS,
  personAtWork,
  processesOf,
  typingAlone,
  typingBeside,
  typingTarget,
  TYPING_TARGET,
  untilStatus,
  WAIT_TARGET_MS,
  waitsDuring,
} from './person.js'
import { repository } from './repository.js'
import { LOCAL, memoryOf, type Workspace } from './rust.js'
import { shareOfPrivate, within, type Row } from './targets.js'

const SERVERS_TARGET = 2
/** These are shares of what private servers take. */
const MEMORY_TARGET = 0.35
const CHECKERS_TARGET = 0.4

/** A worktree has left only when it is reaped. */
const QUICK_REAPING = { instance_timeout: 1, gc_interval: 1 }

const eachOf = <T>(make: () => T): T[] => Array.from({ length: WORKTREES }, make)

/** Agents join one after another: in the main tree and in each worktree, all changed. */
async function agentInEach(workspace: Workspace, build?: string, options = OPTIONS) {
  const { box, changeMain, addChanged, wasChecked } = await repository(workspace, build)
  const trees = [changeMain(), ...eachOf(addChanged)]
  const [windows, times] = [[], []]
  for (const tree of trees) {
    const { window, time } = await agentIn(box, tree, build, options)
    windows.push(window)
    times.push(time)
    await idle(box, windows)
  }
  return {
    memory: await memoryOf(box, windows),
    worktreeTimes: times.slice(1),
    checked: trees.filter(wasChecked).length,
    servers: build && processesOf(await box.status()).length,
  }
}

/** What private servers take. Each is measured once, and only if a scenario asks. */
function privateServers(workspace: Workspace) {
  let agents, typing
  const alone = async () => {
    const { box, main } = await repository(workspace)
    return typingAlone(box, main)
  }
  return {
    agents: () => (agents ??= agentInEach(workspace).finally(cleanUp)),
    typing: () => (typing ??= alone().finally(cleanUp)),
  }
}

async function joining(workspace: Workspace, build: string): Promise<Row[]> {
  const { box, main, addUnchanged } = await repository(workspace, build, QUICK_REAPING)
  const tree = addUnchanged()
  const { person } = await personAtWork(box, main, build)
  let agent
  const joins = async () => (agent = (await agentIn(box, tree, build)).window)
  const leaves = async () => {
    await closeWindow(agent)
    const isGone = ({ instances }) => instances.every(({ workspaceRoot }) => workspaceRoot !== tree.root)
    await untilStatus(box, isGone, `${tree.root} is still in the status`)
  }
  const rows = []
  for (const [name, event] of Object.entries({ joins, leaves })) {
    const { took, waits, wrong } = await waitsDuring(person, main.file, event)
    rows.push({
      what: `a person's longest wait as an unchanged worktree ${name}`,
      ...within(Math.max(...waits), WAIT_TARGET_MS),
      details: `median ${ms(median(waits))}; wrong or failed answers: ${wrong}; it took ${seconds(took)}`,
    })
  }
  return rows
}

/** A check that has ended leaves a private server only its diagnostics, so one private run serves both rows. */
const memory = (checkOnSave: boolean, target: number) =>
  async function (workspace: Workspace, build: string, own): Promise<Row[]> {
    const { memory: ownMemory } = await own.agents()
    const { memory, checked, servers } = await agentInEach(workspace, build, { checkOnSave })
    const figures = shareOfPrivate(memory, ownMemory, target, mb)
    return [
      {
        what: `memory (PSS) of four changed worktrees, checkOnSave ${checkOnSave ? 'on (private: off)' : 'off'}`,
        ...figures,
        // Memory that is saved by leaving a tree unchecked does not count.
        isMet: figures.isMet && (!checkOnSave || checked === WORKTREES + 1),
        details: `analysing servers: ${servers}; trees checked: ${checked}`,
      },
    ]
  }

async function typing(workspace: Workspace, build: string, own): Promise<Row[]> {
  const ownTime = percentile(await own.typing(), 90)
  const { box, main, addChanged } = await repository(workspace, build)
  const agents = eachOf(addChanged).map((tree) => async () => {
    const window = await openWindow(box, tree, build, AGENT)
    const act = () => window.ask('textDocument/hover', window.atWord(tree.file, LOCAL.name), () => {})
    return { act, everyMs: BUSY_EVERY_MS, answered: () => answered(window, tree) }
  })
  const { early, times, atEnd, changedAfter } = await typingBeside(box, main, build, agents)
  const firstMinute = `first minute: ${ms(percentile(early, 90))}, worst ${ms(Math.max(...early))}`
  return [
    {
      what: 'keystroke to diagnostic beside three busy agents, 90th percentile',
      ...within(percentile(times, 90), typingTarget(ownTime)),
      own: ms(ownTime),
      details: `the target is ${TYPING_TARGET}; median ${ms(median(times))}; ${firstMinute}`,
    },
    {
      what: 'analysing servers at the end of that',
      shared: String(atEnd),
      target: String(SERVERS_TARGET),
      isMet: atEnd <= SERVERS_TARGET,
      details: changedAfter === undefined ? '' : `their number first changed after ${seconds(changedAfter)}`,
    },
  ]
}

const MEASUREMENTS = {
  ...FIRST_ANSWERS,
  joining,
  memory: memory(false, MEMORY_TARGET),
  checkers: memory(true, CHECKERS_TARGET),
  typing,
  day,
}

export const SCENARIOS = Object.keys(MEASUREMENTS)

export async function worktrees(
  workspace: Workspace,
  baseline?: string,
  scenarios = SCENARIOS,
): Promise<void> {
  const own = privateServers(workspace)
  const rows = []
  try {
    for (const name of SCENARIOS.filter((name) => scenarios.includes(name)))
      for (const build of builds(baseline))
        for (const row of await MEASUREMENTS[name](workspace, build, own).finally(cleanUp)) {
          const { what, shared, own = '', target, isMet, details = '' } = row
          rows.push([what, nameOf(build), own, shared, target, isMet ? 'yes' : 'no', details])
        }
  } finally {
    // A scenario that fails does not lose the minutes of those before it.
    const header = ['', 'server', 'private', 'shared', 'at most', 'met', 'details']
    if (rows.length > 0) printTable(`Worktrees of ${workspace.name}, never built`, header, rows)
  }
}
