// Three agents in worktrees that differ, asking at once and in a row; and a person beside them.
import { setTimeout as pause } from 'node:timers/promises'
import { installed, QUICK, typedHover } from '../test/support/real.js'
import { addWorktree, initRepository } from '../test/support/worktrees.js'
import { idle } from './agents.js'
import { modules } from './bursts.js'
import { builds, cleanUp, nameOf } from './contenders.js'
import { median, ms, printTable, timed, withRange } from './measure.js'
import { AGENT, openWindow, VSCODE } from './person.js'
import { repository } from './repository.js'
import { LIMIT_MS, LOCAL, rustSandbox, type Workspace } from './rust.js'

export const SCENARIOS = ['agents', 'symbols']
const [LIB, TYPES] = ['src/lib.rs', ['u16', 'u32', 'u64']]
const [ROUNDS, HOVERS] = [5, 10]
/** A second server would hide what taking turns costs. */
const ONE_SERVER = { split_busy_windows: false }

async function compare(works: (() => Promise<unknown>)[]): Promise<string[]> {
  const [inRow, atOnce] = [[], []]
  for (let round = 0; round < ROUNDS; round++) {
    inRow.push(await timed(() => works.reduce((last, work) => last.then(work), Promise.resolve())))
    atOnce.push(await timed(() => Promise.all(works.map((work) => work()))))
  }
  return [withRange(inRow, ms), withRange(atOnce, ms), (median(atOnce) / median(inRow)).toFixed(2)]
}

async function agents(build: string, size: number): Promise<string[]> {
  const box = await rustSandbox({ name: '', file: LIB, root: '.' }, build, ONE_SERVER)
  initRepository(box, modules(size, 'u8'))
  const asking = async (root: string, type: string, editor) => {
    const window = await openWindow(box, { name: '', root, file: LIB }, build, { ...editor, options: QUICK })
    const ask = () => typedHover(window, LIB, 'probed', type, LIMIT_MS)
    return (await ask(), ask)
  }
  const person = await asking(box.root, 'u8', VSCODE)
  const works = []
  for (const type of TYPES)
    works.push(await asking(addWorktree(box, `../${type}`, modules(size, type)), type, AGENT))
  const figures = await compare(works)
  let isOver = false
  const busy = works.map(async (work) => {
    while (!isOver) await work()
  })
  const waits = []
  for (; waits.length < HOVERS; await pause(1000)) waits.push(await timed(person))
  isOver = true
  await Promise.all(busy)
  return [...figures, withRange(waits, ms)]
}

async function symbols(build: string, workspace: Workspace): Promise<string[]> {
  const { box, main, addChanged } = await repository(workspace, build, ONE_SERVER)
  const window = await openWindow(box, main, build, VSCODE)
  await typedHover(window, main.file, LOCAL.name, main.type, LIMIT_MS)
  await idle(box, [window])
  const args = ['query', 'symbols', 'OnlyInTree', '--server-path', installed('rust-analyzer')]
  const works = TYPES.map(addChanged).map(({ root }) => async () => {
    const { stdout, stderr } = await box.run(args, { command: build, cwd: root })
    if (!stdout.includes('OnlyInTree')) throw new Error(stderr)
  })
  for (const work of works) await work()
  return [...(await compare(works)), '']
}

export async function crowd(workspace: Workspace, baseline: string | undefined, chosen: string[]) {
  const cases = [
    ...[40, 400].map((size) => ['agents', `a hover; ${size} files differ`, (build) => agents(build, size)]),
    ['symbols', `\`query symbols\` in ${workspace.name}`, (build) => symbols(build, workspace)],
  ]
  const rows = []
  for (const [name, title, measure] of cases)
    for (const build of chosen.includes(name) ? builds(baseline) : [])
      rows.push([title, nameOf(build), ...(await measure(build).finally(cleanUp))])
  const header = ['three agents', 'build', 'in a row', 'at once', 'ratio', "a person's hover beside them"]
  if (rows.length > 0) printTable('Agents at once', header, rows)
}
