// What sharing a real rust-analyzer saves, and what a switch between two views costs.
import { builds, cleanUp, nameOf } from './contenders.js'
import { mb, ms, printTable, timed, withRange, withSpread } from './measure.js'
import { atRest, firstHover, LOCAL, memoryOf, rustSandbox, type Workspace } from './rust.js'

const WINDOWS = ['first', 'second', 'third', 'fourth']
const ROUNDS = 3

/** Opens the windows one after another. Without a build, each has a private server. */
async function openWindows(workspace: Workspace, build?: string) {
  await cleanUp()
  const box = await rustSandbox(workspace, build)
  const [windows, times] = [[], []]
  while (windows.length < WINDOWS.length) {
    const { window, time } = await firstHover(box, workspace, build)
    times.push(time)
    windows.push(window)
    await atRest(window)
  }
  return { windows, times, memory: await memoryOf(box, windows) }
}

async function switches({ name, file }: Workspace, [left, right]): Promise<void> {
  const inTurn = async () => {
    const times = []
    for (let n = 0; n < 60; n++) times.push(await timed(() => (n % 2 ? left : right).hover(file, LOCAL.name)))
    return withSpread(times)
  }
  const rows = [['are equal', await inTurn()]]
  left.replace(file, '1u8', '1u16')
  rows.push(['differ in a function body', await inTurn()])
  left.type(file, 'struct OnlyHere;\n', left.text(file).length)
  rows.push(['differ by an item', await inTurn()])
  printTable(`Hovers from two windows in turn on ${name}`, ['the views', 'hover'], rows)
}

export async function rustAnalyzer(workspace: Workspace, baseline?: string): Promise<void> {
  // Private servers are independent of each other, so their one round gives the spread. The first may have had
  // to build the workspace's macros and build scripts, and is left out.
  const own = await openWindows(workspace)
  const ownHovers = WINDOWS.map((_, n) => (n === 0 ? withRange(own.times.slice(1), ms) : 'the same'))
  const rows = [['private servers', ...ownHovers, mb(own.memory)]]
  let rounds
  for (const build of builds(baseline).reverse()) {
    rounds = []
    while (rounds.length < ROUNDS) rounds.push(await openWindows(workspace, build))
    const hovers = WINDOWS.map((_, n) => rounds.map(({ times }) => times[n]))
    const memories = rounds.map(({ memory }) => memory)
    rows.push([nameOf(build), ...hovers.map((times) => withRange(times, ms)), withRange(memories, mb)])
  }
  printTable(
    `First typed hover on ${workspace.name}`,
    ['', ...WINDOWS.map((nth) => `${nth} window`), 'memory (PSS) of all four'],
    rows,
  )
  await switches(workspace, rounds.at(-1).windows)
}
