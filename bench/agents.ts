// Agents in the trees of a repository, and what they wait for.
import { readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { typedHover } from '../test/support/real.js'
import { until } from '../test/support/until.js'
import { cpuMs } from './measure.js'
import { AGENT, openWindow, OPTIONS } from './person.js'
import type { Tree } from './repository.js'
import { LIMIT_MS, LOCAL, processesServing } from './rust.js'

export const WORKTREES = 3
/** Processes are idle when together they use less than this share of a core for this long. */
const IDLE_SHARE = 0.03
const IDLE_MS = 3000

export const answered = (window, { file, type }: Tree) => typedHover(window, file, LOCAL.name, type, LIMIT_MS)

/** Takes the time from the start of an agent's process to the hover that names its tree's type. */
export async function agentIn(box, tree: Tree, build?: string, options = OPTIONS) {
  const start = performance.now()
  const window = await openWindow(box, tree, build, { ...AGENT, options })
  await answered(window, tree)
  return { window, time: performance.now() - start }
}

/** Waits until loads and checks have ended. An agent hears of neither, so this looks at the processes. */
export async function idle(box, windows): Promise<void> {
  const usedMs = async () => {
    const pids = (await processesServing(box, windows)).map(({ pid }) => pid)
    // cargo may be waiting for a lock or the network.
    if (pids.some((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'cargo\n')) return NaN
    return pids.reduce((sum, pid) => sum + cpuMs(pid), 0)
  }
  // A process may end as it is read.
  const sample = () => usedMs().catch(() => NaN)
  await until(async () => {
    const before = await sample()
    await pause(IDLE_MS)
    return Math.abs((await sample()) - before) < IDLE_SHARE * IDLE_MS
  }, LIMIT_MS)
}
