// Which files of a worktree its load depends on. Another worktree that differs in one of them would load differently.
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors } from '../../../system/files.js'
import type { LoadInputs, Worktree } from '../habits.js'
import { BuiltCode, type Script } from './built-code.js'
import { hasRegistry, unnamedInputs } from './macro-inputs.js'
import { LOCK, MANIFEST, PROJECT_FILES } from './manifests.js'
import { isTarget, workspaceFoldersOf } from './packages.js'
import { isVendored } from './records.js'
import { CONFIG_FILES } from './same-load.js'
import { SOURCE_FOLDERS, textOf } from './sources.js'

/** No watcher follows these folders, and the content of `.git` differs between any two worktrees. */
export const UNWATCHED = /[\\/](\.git|node_modules)([\\/]|$)/

/** Why this build script may give another result in the other worktree, even if the files there are the same. */
function obstacleOf(
  { path, folder, sources, declared }: Script,
  base: Worktree,
  other: Worktree,
): string | undefined {
  if (!isWithin(base.top, folder)) return undefined
  const name = relative(base.top, path)
  const foreign = declared.findLast((input) => {
    const there = resolve(folder, input)
    const here = resolve(other.top, relative(base.top, folder), input.replace(base.top, other.top))
    return UNWATCHED.test(there) || (!isWithin(base.top, there) && there !== here)
  })
  if (foreign !== undefined) return `${name} reads ${foreign}`
  return [path, ...sources].some((source) => textOf(source).includes('"git"'))
    ? `${name} runs git`
    : undefined
}

export function inputsOf(base: Worktree, other: Worktree): LoadInputs {
  const code = new BuiltCode(base)
  const { manifests, scripts, running, named } = code
  const [lockFile = '', ownLockFile = ''] = [base, other].map((each) =>
    join(workspaceFoldersOf(each)[0] ?? each.root, LOCK),
  )
  const lock = textOf(lockFile)
  const packages = lock || manifests.map(({ text }) => text).join('\n')
  const unnamed = unnamedInputs(packages)
  const readsAnyFile = [...running.values()]
    .flat()
    .some((source) => /\b(fs|File|Command)\b/.test(textOf(source)))
  const runsCode =
    scripts.some(({ mayRead }) => mayRead) ||
    running.size > 0 ||
    (lock ? hasRegistry(lock) : packages.includes('dependencies'))
  const isMissed = (path: string): boolean => {
    const owner = code.ownerOf(path)
    return (owner !== undefined && isTarget(owner, path)) || named.some((each) => isWithin(path, each))
  }
  return {
    obstacle: scripts.map((script) => obstacleOf(script, base, other)).findLast(Boolean),
    isBuiltFrom: (path) => code.isBuiltFrom(path),
    isInput(path, isInBoth) {
      const parts = relative(base.top, path).split(sep)
      // A lock file without registry packages follows from the manifests, so it may be missing in one worktree.
      // An empty one counts as missing, as Cargo creates the file before it writes it.
      if (path === lockFile) {
        const texts = [path, ownLockFile].map((each) => textOf(each))
        return !texts.includes('') || hasRegistry(texts.join(''))
      }
      return (
        [MANIFEST, ...CONFIG_FILES, ...PROJECT_FILES].some((name) => path.endsWith(join(sep, name))) ||
        code.isBuiltFrom(path) ||
        // A vendored crate may be a macro, and newer rust-analyzers ignore an editor's text for its files.
        isVendored(path) ||
        (!isInBoth && isMissed(path)) ||
        (parts.some((part) => unnamed.includes(part)) && (!isInBoth || !path.endsWith('.rs')))
      )
    },
    namesOf(path) {
      const isShown = /\.(rs|md)$/.test(path)
      if (isShown ? !readsAnyFile : !runsCode || basename(path) === LOCK) return []
      const folders = [base.top, ...manifests.map(({ folder }) => folder)]
      const names = ancestors(path)
        .filter((each) => !folders.some((folder) => isWithin(each, folder)))
        .map((each) => basename(each))
        .filter((name) => !SOURCE_FOLDERS.includes(name))
      return names.flatMap((name) => [`"${name}"`, `/${name}"`, `"${name}/`, `/${name}/`])
    },
    inclusionsOf: (path) =>
      path.endsWith('.rs')
        ? [`include!("${basename(path)}"`, `${basename(dirname(path))}/${basename(path)}")`]
        : [],
  }
}
