// What it costs to bring a warm rust-analyzer up to date, after changes that were made while no window was open.
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { typedHover } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { mb, median, ms, printTable, withRange } from './measure.js'
import { closeWindow } from './person.js'
import { repository } from './repository.js'
import { atRest, LIMIT_MS, LOCAL, memoryOf, openAgent, pidOf, type Workspace } from './rust.js'

const ROUNDS = 20

export async function reloads(workspace: Workspace): Promise<void> {
  const { box } = await repository(workspace, PROGRAM)
  const visit = async (build?: string) => {
    const start = performance.now()
    const window = await openAgent(box, box.root, build)
    window.open(workspace.file)
    await typedHover(window, workspace.file, LOCAL.name, LOCAL.type, LIMIT_MS)
    const time = performance.now() - start
    await atRest(window)
    const memory = await memoryOf(box, [window])
    await closeWindow(window)
    return { time, memory }
  }
  let count = 0
  const append = (file: string, text: string) => appendFileSync(join(box.root, file), text)
  const CHANGES = {
    nothing: () => {},
    'a note is written': () => append(`NOTES-${++count}.md`, 'To do.\n'),
    'a manifest, so that nothing is built': () =>
      append('Cargo.toml', `\n[workspace.metadata.bench${++count}]\n`),
  }
  // The first visit builds the tree, which a new server then finds built.
  await visit()
  const first = await visit(PROGRAM)
  const pid = await pidOf(box)
  const times = new Map(Object.keys(CHANGES).map((name) => [name, []]))
  const own = []
  let last
  for (const [name, change] of Object.entries(CHANGES)) {
    own.push((await visit()).time)
    while (times.get(name).length < ROUNDS)
      times.get(name).push((last = (change(), await visit(PROGRAM))).time)
  }
  if ((await pidOf(box)) !== pid) throw new Error('The server has been replaced.')
  printTable(
    `First typed hover on ${workspace.name}, by what has changed`,
    ['', 'time', "of a new server's"],
    [['a new server', own], ...times].map(([name, all]) => [
      name,
      withRange(all, ms),
      (median(all) / median(own)).toFixed(2),
    ]),
  )
  printTable(
    'Memory',
    ['after the first load', `after ${ROUNDS} reloads`],
    [[mb(first.memory), mb(last.memory)]],
  )
}
