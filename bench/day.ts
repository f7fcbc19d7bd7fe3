// How many servers four worktrees need as their branches part and come together again.
import { setTimeout as pause } from 'node:timers/promises'
import { readOrNothing } from '../src/system/files.js'
import { system } from '../src/system/system.js'
import { commitAll, git, writeIn } from '../test/support/worktrees.js'
import { agentIn, answered, idle, WORKTREES } from './agents.js'
import { seconds, timed } from './measure.js'
import { personAtWork, processesOf, untilStatus } from './person.js'
import { repository, type Tree } from './repository.js'
import { run, type Workspace } from './rust.js'
import type { Row } from './targets.js'

const SERVERS_TARGET = 3
const RETURN_TARGET_MS = 60_000
const COUNT_EVERY_MS = 500

/** `status` would keep the daemon from ever being idle. */
async function serverCount({ daemon }): Promise<number> {
  const all = await system.processes.list()
  const isServer = (pid: number) => String(readOrNothing(`/proc/${pid}/comm`)) === 'rust-analyzer\n'
  return all.filter(({ pid, parent }) => parent === daemon.pid && isServer(pid)).length
}

export async function day(workspace: Workspace, build: string): Promise<Row[]> {
  const { box, main, addUnchanged, newTest, newDependency } = await repository(workspace, build)
  if (!newTest || !newDependency) return []
  const others = Array.from({ length: WORKTREES }, addUnchanged)
  const windows = [(await personAtWork(box, main, build)).person]
  for (const tree of others) windows.push((await agentIn(box, tree, build)).window)
  const head = ({ root }: Tree) => run('git', ['rev-parse', 'HEAD'], root).trim()
  const merge = (tree: Tree) => () => git(box, main.root, 'merge', '--no-edit', head(tree))
  const rebase = () => others.forEach(({ root }) => git(box, root, 'rebase', head(main)))
  const [first, second] = others
  const steps = [
    () => (writeIn(box, first.root, newTest()), commitAll(box, first.root)),
    () => (
      run('cargo', ['add', '--quiet', '--offline', ...newDependency], second.root),
      commitAll(box, second.root)
    ),
    merge(first),
    rebase,
    merge(second),
  ]
  const allAnswered = () => Promise.all([main, ...others].map((tree, at) => answered(windows[at], tree)))

  const samples: number[] = []
  let isOver = false
  const count = async () => {
    for (; !isOver; await pause(COUNT_EVERY_MS)) samples.push(await serverCount(box))
  }
  const counts = []
  const work = async () => {
    for (const step of steps) {
      step()
      await allAnswered()
      await idle(box, windows)
      counts.push(await serverCount(box))
    }
    rebase()
    const isOne = (status) => processesOf(status).length === 1
    return timed(async () => (await untilStatus(box, isOne, 'there are several servers'), allAnswered()))
  }
  const [took] = await Promise.all([work().finally(() => (isOver = true)), count()])
  const most = Math.max(...samples)
  const over = samples.filter((each) => each > SERVERS_TARGET).length * COUNT_EVERY_MS
  return [
    {
      what: 'most analysing servers in a day of four worktrees',
      shared: String(most),
      target: String(SERVERS_TARGET),
      isMet: most <= SERVERS_TARGET,
      details: `at rest after each step: ${counts.join(', ')}; above the target for ${seconds(over)}`,
    },
    {
      what: 'from its last rebase until one server answers all',
      shared: seconds(took),
      target: seconds(RETURN_TARGET_MS),
      isMet: took <= RETURN_TARGET_MS,
    },
  ]
}
