// Whether build scripts may give other results in another worktree. A doubt costs only a run of them there.
import { basename, dirname, join, posix, relative, resolve } from 'node:path'
import { isWithin } from '../../../protocol/uri.js'
import { findPaced, mapPaced } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import type { Worktree } from '../habits.js'
import type { BuiltCode, Script } from './built-code.js'
import { buildDependenciesOf, withDependencies } from './cargo.js'
import { isData } from './macro-inputs.js'
import { LOCK, MANIFEST } from './manifests.js'
import { codeAt, UNWATCHED } from './sources.js'

/** The script's sources, and those of the local packages that it uses. */
function localSourcesOf({ owner, sources }: Script, code: BuiltCode): string[] {
  const used = withDependencies(buildDependenciesOf([owner])).filter(({ isLocal }) => isLocal)
  return [...sources, ...used.flatMap((each) => code.sourcesOf(each))].filter((path) => path.endsWith('.rs'))
}

/** Whether some script may give another result even where all files are the same, as one that asks git does. */
export async function mayDependOnPlace(code: BuiltCode, { top }: Worktree): Promise<boolean> {
  const scripts = code.scripts.filter(({ owner }) => isWithin(top, owner.folder))
  const isForeign = (path: string): boolean =>
    UNWATCHED.test(relative(dirname(top), path)) || !isWithin(top, path)
  const isBound = (script: Script): boolean =>
    script.readsPackage ||
    script.declared.some((input) => isForeign(resolve(script.owner.folder, input))) ||
    localSourcesOf(script, code).some((path) => codeAt(path)?.mayKnowPlace || codeAt(path)?.asksGit)
  if (
    (await findPaced(scripts, isBound)) ||
    [...code.inputs].some((path) => isWithin(top, path) && isForeign(path))
  )
    return true
  for (const each of withDependencies(buildDependenciesOf(scripts.map(({ owner }) => owner)))) {
    if (/git|^gix/.test(each.name)) return true
    if (await findPaced(code.sourcesOf(each), (path) => codeAt(path)?.asksGit)) return true
  }
  return false
}

/** Tells whether a script may read a file. In a new worktree it runs for the first time, whatever it declares. */
export async function scriptReader(code: BuiltCode, { top }: Worktree): Promise<(path: string) => boolean> {
  const readers = code.scripts.filter(({ mayRead }) => mayRead)
  const declared = readers
    .flatMap((script) => script.declared)
    .map((path) => posix.join('/', system.paths.withSlashes(path), '/'))
  const sources = new Set(readers.flatMap((script) => localSourcesOf(script, code)))
  const names = (await mapPaced(sources, (source) => codeAt(source)?.strings ?? []))
    .flat()
    .map((name) => posix.join('/', name.replace(/[{*].*/, ''), '/'))
    // A folder on the way to a declared one is only a part of that path.
    .filter((name) => /\w/.test(name) && !declared.some((each) => each.startsWith(name) && each !== name))
  return (path) => {
    if (basename(path) === MANIFEST) return code.scripts.length > 0
    if (basename(path) === LOCK) return names.includes(`/${LOCK}/`)
    const isBeside = isData(top, path) && readers.some(({ owner }) => owner === code.ownerOf(path))
    const whole = system.paths.withSlashes(join('/', relative(top, path), '/'))
    const isOnTheWay = [...code.inputs].some((input) => isWithin(path, input))
    return (
      code.isBuiltFrom(path, false) || isBeside || isOnTheWay || names.some((name) => whole.includes(name))
    )
  }
}
