// What sharing a real rust-analyzer saves, and what a switch between two views costs.
import { builds, cleanUp, nameOf } from './contenders.js'
import { mb, median, ms, printTable, timed } from './measure.js'
import { atRest, firstHover, LOCAL, memoryOf, rustSandbox, type Workspace } from './rust.js'

export async function rustAnalyzer(workspace: Workspace, baseline?: string): Promise<void> {
  const { file } = workspace
  /** Without a build, each window has a private server. */
  const fourWindows = async (build?: string) => {
    await cleanUp()
    const box = await rustSandbox(workspace, build)
    const windows = []
    const times = []
    while (windows.length < 4) {
      const { window, time } = await firstHover(box, workspace, build)
      times.push(time)
      windows.push(window)
      await atRest(window)
    }
    // The first start may have had to build the workspace's macros and build scripts.
    return { build, windows, later: median(times.slice(1)), memory: await memoryOf(box, windows) }
  }

  const own = await fourWindows()
  const runs = []
  for (const build of builds(baseline).reverse()) runs.unshift(await fourWindows(build))
  const [shared, ...others] = runs
  const [left, right] = shared.windows
  const hover = (window) => timed(() => window.hover(file, LOCAL.name))
  const alternating = async () => {
    const times = []
    for (let n = 0; n < 60; n++) times.push(await hover(n % 2 ? left : right))
    return median(times)
  }
  const equal = await alternating()
  left.replace(file, '1u8', '1u16')
  const inBody = await alternating()
  left.type(file, 'struct OnlyHere;\n', left.text(file).length)
  const newItem = await alternating()

  printTable(
    `rust-analyzer on ${workspace.name}`,
    ['', 'private servers', 'shared', 'ratio'],
    [
      [
        "a later window's first typed hover",
        ms(own.later),
        ms(shared.later),
        `${Math.round(own.later / shared.later)} times sooner`,
      ],
      [
        'memory (PSS) of four windows',
        mb(own.memory),
        mb(shared.memory),
        (shared.memory / own.memory).toFixed(2),
      ],
      ...others.map(({ build, later, memory }) => [
        `both for the ${nameOf(build)}`,
        '',
        `${ms(later)}, ${mb(memory)}`,
        '',
      ]),
      ['hovers from two windows in turn: equal views', '', ms(equal), ''],
      ['views that differ in a function body', '', ms(inBody), ''],
      ['views that differ by an item', '', ms(newItem), ''],
    ],
  )
}
