// Which files of a worktree its load depends on. Another worktree that differs in one of them would load differently.
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, statOrNothing } from '../../../system/files.js'
import type { LoadInputs, Worktree } from '../habits.js'
import type { BuiltCode, Script } from './built-code.js'
import { cargoConfigurationOf } from './configuration.js'
import type { MacroInputs } from './macro-inputs.js'
import { LOCK, MANIFEST, PROJECT_FILES } from './manifests.js'
import { isTarget, workspaceFoldersOf } from './packages.js'
import { isVendored } from './records.js'
import { CONFIG_FILES } from './same-load.js'
import { codeAt, SOURCE_FOLDERS, textOf } from './sources.js'

/** No watcher follows these folders, and the content of `.git` differs between any two worktrees. */
export const UNWATCHED = /[\\/](\.git|node_modules)([\\/]|$)/

/** Why this build script may give another result in the other worktree, even if the files there are the same. */
function obstacleOf(
  { owner: { folder, script = '' }, sources, declared }: Script,
  base: Worktree,
  other: Worktree,
): string | undefined {
  if (!isWithin(base.top, folder)) return undefined
  const name = relative(base.top, script)
  const foreign = declared.findLast((input) => {
    const there = resolve(folder, input)
    const here = resolve(other.top, relative(base.top, folder), input.replace(base.top, other.top))
    return UNWATCHED.test(there) || (!isWithin(base.top, there) && there !== here)
  })
  if (foreign !== undefined) return `${name} reads ${foreign}`
  return sources.some((source) => textOf(source).includes('"git"')) ? `${name} runs git` : undefined
}

/** The files that a source's strings name, as `include!` or a read from the package's folder would find them. */
function namedFiles(source: string, folder: string): string[] {
  return (codeAt(source)?.strings ?? [])
    .flatMap((name) => [dirname(source), folder].map((from) => join(from, name)))
    .filter((path) => statOrNothing(path)?.isFile())
}

export function inputsOf(
  code: BuiltCode,
  macros: MacroInputs | undefined,
  base: Worktree,
  other: Worktree,
): LoadInputs {
  const { scripts, packages } = code
  const [lockFile = '', ownLockFile = ''] = [base, other].map((each) =>
    join(workspaceFoldersOf(each)[0] ?? each.root, LOCK),
  )
  // In the other worktree a script runs for the first time, and so also reads what it does not declare.
  const named = [
    ...cargoConfigurationOf([base.root], base),
    ...scripts.flatMap(({ owner, sources }) => sources.flatMap((source) => namedFiles(source, owner.folder))),
  ]
  const isBuiltFrom = (path: string): boolean =>
    code.isBuiltFrom(path) || (named.includes(path) && basename(path) !== MANIFEST)
  const isReadByMacro = macros?.reader()
  const hasReader = [...(macros?.users.values() ?? [])].includes(true)
  const readsLocally = code.running.some((each) => code.sourcesOf(each).some((path) => codeAt(path)?.mayRead))
  const isMissed = (path: string): boolean =>
    isTarget(code.ownerOf(path)?.folder ?? base.root, path) ||
    [...code.inputs, ...named].some((each) => isWithin(path, each))
  return {
    obstacle: scripts.map((script) => obstacleOf(script, base, other)).findLast(Boolean),
    isBuiltFrom,
    isInput(path, isInBoth) {
      // A lock file without registry packages follows from the manifests, so it may be missing in one worktree.
      // An empty one counts as missing, as Cargo creates the file before it writes it.
      if (path === lockFile) {
        const texts = [path, ownLockFile].map((each) => textOf(each))
        return !texts.includes('') || /^source = /m.test(texts.join(''))
      }
      return (
        [MANIFEST, ...CONFIG_FILES, ...PROJECT_FILES].some((name) => path.endsWith(join(sep, name))) ||
        isBuiltFrom(path) ||
        // A vendored crate may be a macro, and newer rust-analyzers ignore an editor's text for its files.
        isVendored(path) ||
        (!isInBoth && isMissed(path)) ||
        !!isReadByMacro?.(path)
      )
    },
    namesOf(path) {
      const mayBeRead = path.endsWith('.rs')
        ? readsLocally
        : readsLocally || hasReader || (!path.endsWith('.md') && scripts.some(({ mayRead }) => mayRead))
      if (!mayBeRead || basename(path) === LOCK) return []
      const folders = [base.top, ...packages.map(({ folder }) => folder)]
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
