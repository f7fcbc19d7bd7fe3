// Whether Cargo describes two worktrees alike, apart from their folders and from what changes no analysis.
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import parseVersion from 'semver/functions/parse.js'
import { dig, digPath, stringify } from '../../../protocol/json.js'
import { errorText } from '../../../protocol/message.js'
import { statOrNothing } from '../../../system/files.js'
import { mapPaced, pause } from '../../../system/pace.js'
import type { Worktree } from '../habits.js'
import type { Package, Workspace } from './cargo.js'
import { described } from './descriptions.js'
import { LOCK, MANIFEST, readManifest } from './manifests.js'
import { counterpart, nameIn } from './same-configuration.js'
import { textOf } from './sources.js'
import { withUserSettings } from './user-settings.js'

/** These fields of a local package reach its code only as variables, each named `CARGO_PKG_` and the field. */
const AS_VARIABLES =
  'version description authors homepage repository license license_file readme rust_version'.split(' ')
const UNUSED = ['documentation', 'keywords', 'categories', 'publish']
/** What a workspace's manifest says of its builds, and `cargo metadata` does not repeat. */
const UNTOLD = ['cargo-features', 'profile', 'workspace.resolver', 'package.resolver']

/** The two descriptions, and each local package of the base with the guest's. */
export interface Projects {
  base: Workspace[]
  own: Workspace[]
  pairs: [Package, Package][]
}

const keyOf = (worktree: Worktree, { isLocal, folder, described }: Package): string =>
  isLocal ? nameIn(worktree, folder) : described.id

function withoutTop({ top }: Worktree, value: unknown): string {
  return stringify(value).replaceAll(`"${stringify(top).slice(1, -1)}`, '"<top>')
}

/** By root file. Cargo also lists a target whose file is missing. */
function targetsOf(worktree: Worktree, { described }: Package): string[] {
  return described.targets.flatMap(({ src_path }) =>
    statOrNothing(src_path) ? nameIn(worktree, src_path) : [],
  )
}

function manifestOf(worktree: Worktree, { isMember, described }: Package): string {
  const left = [...AS_VARIABLES, ...UNUSED, 'id']
  // Which version a requirement leads to is compared with the dependencies.
  const dependencies = described.dependencies.map((each) => ({ ...each, req: undefined }))
  const fields = Object.entries({ ...described, dependencies }).filter(([name]) => !left.includes(name))
  return withoutTop(worktree, [isMember, fields])
}

async function graphOf(worktree: Worktree, { packages }: Workspace): Promise<string[]> {
  const nodeOf = (each: Package): unknown[] => [
    keyOf(worktree, each),
    nameIn(worktree, each.folder),
    each.features,
    each.dependencies.map(({ on, name, kinds }) => stringify([keyOf(worktree, on), name, kinds])).sort(),
  ]
  return (await mapPaced(packages, (each) => stringify(nodeOf(each)))).sort()
}

async function pairWorkspaces(
  base: Worktree,
  own: Worktree,
  there: Workspace,
  here: Workspace,
): Promise<Projects['pairs'] | string> {
  const differs = (folder: string, file: string): string => `${nameIn(base, join(folder, file))} differs`
  const locals = there.packages.filter(({ isLocal }) => isLocal)
  const unpaired = new Map(here.packages.flatMap((each) => (each.isLocal ? [[keyOf(own, each), each]] : [])))
  const pairs: Projects['pairs'] = []
  for (const each of locals) {
    await pause()
    const other = unpaired.get(keyOf(base, each))
    unpaired.delete(keyOf(base, each))
    if (!other) return `only ${base.top} has the package of ${nameIn(base, join(each.folder, MANIFEST))}`
    const [targets, ownTargets] = [targetsOf(base, each), targetsOf(own, other)]
    const lone = [...targets, ...ownTargets].find(
      (file) => targets.includes(file) !== ownTargets.includes(file),
    )
    if (lone) return `${lone} is a target in only one of them`
    if (manifestOf(base, each) !== manifestOf(own, other)) return differs(each.folder, MANIFEST)
    pairs.push([each, other])
  }
  const [added] = unpaired.values()
  if (added) return `only ${own.top} has the package of ${nameIn(own, join(added.folder, MANIFEST))}`
  const [untold, ownUntold] = [there, here].map(({ folder, metadata }) => [
    metadata,
    UNTOLD.map((name) => digPath(readManifest(folder)?.toml, name)),
  ])
  if (!isDeepStrictEqual(untold, ownUntold)) return differs(there.folder, MANIFEST)
  // Without a lock file, a server of its own would ask the registry for newer versions than Cargo knows offline.
  const isPinned = textOf(join(there.folder, LOCK)) !== '' && locals.length < there.packages.length
  const isUnpinned = isPinned && textOf(join(here.folder, LOCK)) === ''
  const isSame = !isUnpinned && isDeepStrictEqual(await graphOf(base, there), await graphOf(own, here))
  return isSame ? pairs : differs(there.folder, LOCK)
}

/** Returns the reason if they differ. */
export async function pairProjects(
  base: Worktree,
  own: Worktree,
  signal: AbortSignal,
): Promise<Projects | string> {
  const ask = (worktree: Worktree): Promise<Workspace[] | string> =>
    described(withUserSettings(worktree), signal).catch(
      (error: unknown) => `Cargo cannot describe ${worktree.root}, as ${errorText(error)}`,
    )
  const [there, here] = await Promise.all([ask(base), ask(own)])
  if (typeof there === 'string') return there
  if (typeof here === 'string') return here
  const pairs: Projects['pairs'] = []
  for (const each of there) {
    const other = here.find(({ folder }) => folder === counterpart(each.folder, base, own))
    if (!other || there.length !== here.length) return 'they have other workspaces'
    const found = await pairWorkspaces(base, own, each, other)
    if (typeof found === 'string') return found
    pairs.push(...found)
  }
  return { base: there, own: here, pairs }
}

export async function whyOtherProject(
  base: Worktree,
  own: Worktree,
  signal: AbortSignal,
): Promise<string | undefined> {
  const projects = await pairProjects(base, own, signal)
  return typeof projects === 'string' ? projects : undefined
}

/** What Cargo tells a package's code of its manifest. */
export function variablesOf({ version, folder, described }: Package): Map<string, string> {
  const { major, minor, patch, prerelease = [] } = parseVersion(version) ?? {}
  const parts = [major, minor, patch, prerelease.join('.')].map((part) => String(part ?? ''))
  const fields = AS_VARIABLES.map((name) => [name, [dig(described, name) ?? ''].flat().join(':')] as const)
  const all = [
    ...fields,
    ...['major', 'minor', 'patch', 'pre'].map((name, at) => [`version_${name}`, parts[at] ?? '']),
  ]
  return new Map(
    all.map(([name = '', value = '']) => [`CARGO_PKG_${name.toUpperCase()}`, value.replace(folder, '')]),
  )
}
