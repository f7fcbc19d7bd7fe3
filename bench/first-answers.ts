// How soon a new worktree has its first answers, beside a main tree in which a person works.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { installed } from '../test/support/real.js'
import { agentIn, answered, idle, WORKTREES } from './agents.js'
import { median, ms, timed } from './measure.js'
import { closeWindow, personAtWork, processesOf } from './person.js'
import { repository, type Tree } from './repository.js'
import type { Workspace } from './rust.js'
import { listed, shareOfPrivate, within, type Row } from './targets.js'

const UNCHANGED_TARGET_MS = 1000
/** These are shares of what a private server or Cargo takes. */
const CHANGED_TARGET = 0.2
const SCRIPT_TARGET = 0.35
const OWN_SERVER_TARGET = 0.6
const CHECK_TARGET = 0.25

/** What rust-analyzer runs by default. */
const CHECK = ['check', '--quiet', '--workspace', '--all-targets', '--keep-going']

type Repository = Awaited<ReturnType<typeof repository>>

/** Agents come and go, each in a new worktree, and each finds the server on the main tree's view. */
async function firstHovers({ box, main }: Repository, build: string, addTree: () => Tree) {
  const { person } = await personAtWork(box, main, build)
  const [times, trees] = [[], []]
  while (times.length < WORKTREES) {
    await answered(person, main)
    await idle(box, [person])
    trees.push(addTree())
    const { window, time } = await agentIn(box, trees.at(-1), build)
    times.push(time)
    await closeWindow(window)
  }
  const built = trees.filter(({ root }) => existsSync(join(root, 'target'))).length
  const servers = processesOf(await box.status()).length
  return { times, built, details: `median of ${listed(times)}; trees built: ${built}; servers: ${servers}` }
}

const besidePrivate = (what: string, target: number, adder: (repo: Repository) => (() => Tree) | undefined) =>
  async function (workspace: Workspace, build: string, own): Promise<Row[]> {
    const { worktreeTimes } = await own.agents()
    const repo = await repository(workspace, build)
    const addTree = adder(repo)
    if (!addTree) return []
    const { times, details } = await firstHovers(repo, build, addTree)
    return [
      {
        what: `first typed hover in a new worktree ${what}`,
        ...shareOfPrivate(median(times), median(worktreeTimes), target, ms),
        details: `${details}; private: of ${listed(worktreeTimes)}`,
      },
    ]
  }

async function unchanged(workspace: Workspace, build: string): Promise<Row[]> {
  const repo = await repository(workspace, build)
  const { times, built, details } = await firstHovers(repo, build, repo.addUnchanged)
  // A script that asks git runs even there, which the scenario `script` measures.
  if (built > 0) return []
  const what = 'first typed hover in a new, unchanged worktree'
  return [{ what, ...within(median(times), UNCHANGED_TARGET_MS), details }]
}

async function check(workspace: Workspace, build: string): Promise<Row[]> {
  const { box, main, addChanged } = await repository(workspace, build)
  const { person } = await personAtWork(box, main, build)
  const query = async ({ root, file }: Tree) => {
    const args = ['query', 'diagnostics', file, '--check']
    const { code, stdout, stderr } = await box.run(args, { cwd: root, command: build })
    if (code !== 0) throw new Error(`${stdout}${stderr}`)
  }
  await query(main)
  const [times, colds] = [[], []]
  while (times.length < WORKTREES) {
    const [tree, cold] = [addChanged(), addChanged()]
    await idle(box, [person])
    times.push(await timed(() => query(tree)))
    await idle(box, [person])
    colds.push(await timed(() => box.run(CHECK, { command: installed('cargo'), cwd: cold.root })))
  }
  return [
    {
      what: 'first --check in a new, changed worktree (private: cargo check)',
      ...shareOfPrivate(median(times), median(colds), CHECK_TARGET, ms),
      details: `median of ${listed(times)}; private: of ${listed(colds)}`,
    },
  ]
}

export const FIRST_ANSWERS = {
  unchanged,
  changed: besidePrivate('with four changed files', CHANGED_TARGET, (repo) => repo.addChanged),
  script: besidePrivate(
    'whose build script must run',
    SCRIPT_TARGET,
    ({ main, script, addWith }) =>
      script && (() => addWith({ [script]: `${readFileSync(join(main.root, script))}\n// Edited.\n` })),
  ),
  'own-server': besidePrivate(
    'with a new test file',
    OWN_SERVER_TARGET,
    ({ newTest, addWith }) => newTest && (() => addWith(newTest())),
  ),
  check,
}
