// What it costs to bring a warm rust-analyzer up to date, after changes that were made while no window was open.
import { appendFileSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { installed, quiescent, typedHover } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { cleanUp } from './contenders.js'
import { mb, median, ms, printTable, withRange } from './measure.js'
import { repository } from './repository.js'
import { atRest, connect, LIMIT_MS, LOCAL, memoryOf, run, rustSandbox, type Workspace } from './rust.js'

const ROUNDS = 20
const COMMITS = 20
const MAX_FILES = 5

/** Through the daemon it is an agent, whose first answer has waited for the load. */
function open(box, build: string | undefined, initializationOptions = {}) {
  const window = connect(box, installed('rust-analyzer'), box.root, build, build ? ['--agent'] : [])
  return window.initialize({ initializationOptions })
}

async function quit(window): Promise<void> {
  await window.request('shutdown')
  window.notify('exit')
}

const pidOf = async (box): Promise<number> => (await box.status()).instances[0].pid

async function changes(workspace: Workspace): Promise<void> {
  const { box } = await repository(workspace, PROGRAM)
  const visit = async (build?: string) => {
    const start = performance.now()
    const window = await open(box, build)
    window.open(workspace.file)
    await typedHover(window, workspace.file, LOCAL.name, LOCAL.type, LIMIT_MS)
    const time = performance.now() - start
    await atRest(window)
    const memory = await memoryOf(box, [window])
    await quit(window)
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

/** All that the server has worked out for these files: what each name means, each type, and each error. */
async function answers(window, files: string[]) {
  const all = []
  for (const file of files) {
    window.open(file)
    const { textDocument } = window.at(file)
    const range = {
      start: { line: 0, character: 0 },
      end: { line: window.text(file).split('\n').length - 1, character: 0 },
    }
    const tokens = await window.request('textDocument/semanticTokens/full', { textDocument })
    const hints = await window.request('textDocument/inlayHint', { textDocument, range })
    const errors = await window.request('textDocument/diagnostic', { textDocument })
    const text = (label) => (typeof label === 'string' ? label : label.map(({ value }) => value).join(''))
    all.push([
      file,
      tokens.data,
      hints.map(({ position, label }) => [position, text(label)]),
      errors.items.map(({ message }) => message),
    ])
  }
  return all
}

async function history(workspace: Workspace): Promise<void> {
  if (!existsSync(join(workspace.root ?? '', '.git')) || !workspace.root)
    return console.log(`\n${workspace.name} is no git repository, so it has no history to walk.`)
  const box = await rustSandbox(workspace, PROGRAM)
  const git = (...args: string[]) => run('git', args, box.root).split('\n').filter(Boolean)
  git('clone', '--quiet', workspace.root, '.')
  const options = { checkOnSave: false, cachePriming: { enable: false } }
  const [kept, equal] = [[], []]
  let pid
  for (const commit of git('rev-list', '--first-parent', '--reverse', `--max-count=${COMMITS + 1}`, 'HEAD')) {
    git('checkout', '--quiet', '--force', commit)
    const changed = git('diff', '--name-only', '--diff-filter=d', `${commit}^`, commit, '--', '*.rs')
    const files = [...new Set([workspace.file, ...changed])].slice(0, MAX_FILES)
    const results = []
    for (const build of [PROGRAM, undefined]) {
      const window = await open(box, build, options)
      if (!build) await quiescent(window, LIMIT_MS)
      results.push(await answers(window, files))
      await quit(window)
    }
    const now = await pidOf(box)
    if (pid) kept.push(now === pid)
    if (pid) equal.push(isDeepStrictEqual(results[0], results[1]))
    if (pid && now !== pid) console.error(`${commit}: ${box.log.match(/cannot take .*/g)?.at(-1)}`)
    if (equal.at(-1) === false) console.error(`${commit}: the answers differ`)
    pid = now
  }
  const countOf = (all: boolean[]) => `${all.filter(Boolean).length} of ${all.length}`
  printTable(
    `The last ${COMMITS} commits of ${workspace.name}`,
    ['kept the process', 'same answers'],
    [[countOf(kept), countOf(equal)]],
  )
}

const PARTS = { changes, history }
export const SCENARIOS = Object.keys(PARTS)

export async function reloads(workspace: Workspace, _baseline, chosen = SCENARIOS): Promise<void> {
  for (const [name, part] of Object.entries(PARTS))
    if (chosen.includes(name)) await part(workspace).finally(cleanUp)
}
