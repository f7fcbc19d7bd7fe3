// A walk through a repository's last commits, with each answer compared to a new, private server's.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { quiescent } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { cleanUp } from './contenders.js'
import { printTable } from './measure.js'
import { closeWindow, processesOf } from './person.js'
import { LIMIT_MS, openAgent, pidOf, run, rustSandbox, type Workspace } from './rust.js'

const COMMITS = 20
const MAX_FILES = 5
const OPTIONS = { checkOnSave: false, cachePriming: { enable: false } }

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

function firstDifference(shared, own, path = ''): string {
  if (!Array.isArray(shared) || !Array.isArray(own)) return `${path}: ${JSON.stringify([shared, own])}`
  const at = [...shared, undefined].findIndex((each, n) => !isDeepStrictEqual(each, own[n]))
  return firstDifference(shared[at], own[at], `${path}[${at}]`)
}

async function visit(box, root: string, files: string[], build?: string, options: object = OPTIONS) {
  const window = await openAgent(box, root, build, options)
  if (!build) await quiescent(window, LIMIT_MS)
  const all = await answers(window, files)
  await closeWindow(window)
  return all
}

/** The main tree goes to each commit while no window is open. Counts if the server has kept its process. */
async function checkout({ box, git, commit, files }) {
  const pid = await pidOf(box)
  git('checkout', '--quiet', '--force', commit)
  return {
    both: [await visit(box, box.root, files, PROGRAM), await visit(box, box.root, files)],
    why: pid === (await pidOf(box)) ? undefined : String(box.log.match(/cannot take .*/g)?.at(-1)),
  }
}

/** A new worktree has each commit, and the main tree the one before. Counts if the two have one server. */
async function ahead({ box, git, commit, files }, { file }: Workspace) {
  const root = join(box.folder, 'ahead')
  git('checkout', '--quiet', '--force', `${commit}^`)
  const main = await openAgent(box, box.root, PROGRAM, OPTIONS)
  await answers(main, [file])
  git('worktree', 'add', '--quiet', '--detach', root, commit)
  const shared = await visit(box, root, files, PROGRAM)
  const status = await box.status()
  const reason = status.instances.map(({ unsharedBecause }) => unsharedBecause).findLast(Boolean)
  await box.run(['stop', root])
  await closeWindow(main)
  // The private server builds in a folder that outlasts the worktree, and so has no use of what was copied.
  const own = await visit(box, root, files, undefined, { ...OPTIONS, cargo: { targetDir: `${root}-builds` } })
  git('worktree', 'remove', '--force', root)
  return {
    both: [shared, own],
    why: processesOf(status).length === 1 ? undefined : String(reason),
  }
}

const WALKS = { checkout: [checkout, 'kept the process'], ahead: [ahead, 'shared'] } as const
export const SCENARIOS = Object.keys(WALKS)

async function walk(workspace: Workspace, [step, title]: (typeof WALKS)[keyof typeof WALKS]): Promise<void> {
  const box = await rustSandbox(workspace, PROGRAM, { share_worktrees: true })
  const git = (...args: string[]) => run('git', args, box.root).split('\n').filter(Boolean)
  git('clone', '--quiet', workspace.root, '.')
  const commits = git('rev-list', '--first-parent', '--reverse', `--max-count=${COMMITS}`, 'HEAD')
  git('checkout', '--quiet', `${commits[0]}^`)
  await visit(box, box.root, [workspace.file], PROGRAM)
  const results = []
  for (const commit of commits) {
    const changed = git('diff', '--name-only', '--diff-filter=d', `${commit}^`, commit, '--', '*.rs')
    const files = [...new Set([workspace.file, ...changed])].slice(0, MAX_FILES)
    const { both, why } = await step({ box, git, commit, files }, workspace)
    if (why) console.error(`${commit}: ${why}`)
    const isSame = isDeepStrictEqual(...both)
    if (!isSame) console.error(`${commit}: the answers differ: ${firstDifference(...both)}`)
    results.push([!why, isSame])
  }
  const counts = [0, 1].map((at) => `${results.filter((each) => each[at]).length} of ${results.length}`)
  printTable(`The last ${COMMITS} commits of ${workspace.name}`, [title, 'same answers'], [counts])
}

export async function history(workspace: Workspace, _baseline, chosen = SCENARIOS): Promise<void> {
  if (!workspace.root || !existsSync(join(workspace.root, '.git')))
    return console.log(`\n${workspace.name} is no git repository, so it has no history to walk.`)
  for (const [name, how] of Object.entries(WALKS))
    if (chosen.includes(name)) await walk(workspace, how).finally(cleanUp)
}
