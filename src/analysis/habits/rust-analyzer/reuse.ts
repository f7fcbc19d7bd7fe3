// What a new worktree can take over from another. Cargo's fingerprints stay the judge, so a copy that does not fit
// costs only a rebuild. A local package's output is never taken: Cargo would accept it for any file that is older.
import { basename, dirname, join, relative } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { isWithin } from '../../../protocol/uri.js'
import type { Batch } from '../../../system/copy.js'
import { entriesOf, readOrNothing } from '../../../system/files.js'
import { findPaced, mapPaced, pause } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import type { ReuseHabits, Worktree } from '../habits.js'
import { buildDependenciesOf, describe, outputFolders, withDependencies, type Workspace } from './cargo.js'
import { commandsOf } from './cargo-flags.js'
import { described } from './descriptions.js'
import { LOCK, readManifest } from './manifests.js'
import { workspaceFoldersOf } from './packages.js'
import { profilesOf, sourcesInDepInfo, unitsAt, type Unit } from './records.js'
import { counterpart } from './same-configuration.js'
import { sourcesIn, textOf } from './sources.js'
import { withUserSettings } from './user-settings.js'

const HASH = /-([\da-f]{16})(\.|$)/

/** Something that Cargo has compiled or run. `files` are what rustc has written, and `paths` all that belongs to it. */
type Piece = { name: string; unit: Unit | undefined; files: string[]; paths: string[] }

/** The older layout spreads a unit over three folders. */
async function piecesIn(profile: string): Promise<Piece[]> {
  const [prints, units] = [
    entriesOf(join(profile, '.fingerprint')),
    (await mapPaced(entriesOf(join(profile, 'build')), unitsAt)).flat(),
  ]
  const deps = new Map<string | undefined, string[]>()
  for (const path of entriesOf(join(profile, 'deps'))) {
    const hash = HASH.exec(basename(path))?.[1]
    if (!deps.get(hash)?.push(path)) deps.set(hash, [path])
  }
  const byFolder = new Map(units.map((unit) => [basename(unit.log), unit]))
  const older = await mapPaced(prints, (print): Piece => {
    const [unit, compiled = []] = [
      byFolder.get(basename(print)),
      deps.get(HASH.exec(basename(print))?.[1] ?? ''),
    ]
    const files = unit ? entriesOf(unit.log) : compiled
    return {
      name: basename(print).replace(HASH, ''),
      unit,
      files,
      paths: [print, ...(unit ? [unit.log] : compiled)],
    }
  })
  const newer = await mapPaced(
    units.filter(({ log }) => basename(log) === 'run'),
    (unit): Piece => {
      const paths = [join(dirname(unit.out), 'fingerprint'), unit.out, unit.log]
      return { name: unit.name, unit, files: entriesOf(unit.out), paths }
    },
  )
  return [...older, ...newer]
}

/** Tells whether a piece is a dependency's, is of use without a full build, and says nothing of its worktree. */
function chooserFor(
  { packages, buildFolders }: Workspace,
  { top }: Worktree,
): (piece: Piece) => Promise<boolean> {
  // Cargo would not notice that a vendored crate has been edited.
  const foreign = packages.filter(({ isLocal, folder }) => !isLocal && !isWithin(top, folder))
  const running = withDependencies([
    ...packages.filter(({ isMacro }) => isMacro),
    ...buildDependenciesOf(packages),
  ])
  const namesDonor = (text: string): boolean => [top, ...buildFolders].some((folder) => text.includes(folder))
  return async ({ name, unit, files }) => {
    await pause()
    const owners = foreign.filter((each) => each.name === name)
    if (owners.length === 0) return false
    const then = unit && textOf(join(unit.log, 'root-output'))
    // Cargo puts the present `OUT_DIR` into what a script has printed, and no other folder.
    if (then)
      return (
        !namesDonor(textOf(unit.printed).replaceAll(then, '')) &&
        !(await findPaced(await sourcesIn(unit.out), (path) => namesDonor(textOf(path))))
      )
    const [root = ''] = sourcesInDepInfo(textOf(files.find((path) => path.endsWith('.d')) ?? ''))
    const owner = owners.find(({ folder }) => isWithin(folder, system.paths.canonical(root)))
    return !!owner && (running.includes(owner) || !files.some((path) => path.endsWith('.rlib')))
  }
}

async function workspaceOf(
  donor: Worktree,
  folder: string,
  signal: AbortSignal,
): Promise<Workspace | undefined> {
  return (await described(withUserSettings(donor), signal)).find((each) => each.folder === folder)
}

const foreignIds = ({ packages }: Workspace): string[] =>
  packages.flatMap(({ isLocal, described }) => (isLocal ? [] : described.id)).sort()

export const REUSE: ReuseHabits = {
  locksOf: (project) =>
    workspaceFoldersOf(project)
      .filter(readManifest)
      .map((folder) => join(folder, LOCK)),

  async lockFor(path, own, donor, signal) {
    const lock = readOrNothing(counterpart(path, own, donor))
    // One without a registry's packages follows from the manifests.
    if (!/^source = /m.test(String(lock))) return undefined
    const [there, here] = await Promise.all([
      workspaceOf(donor, dirname(counterpart(path, own, donor)), signal),
      describe({ workspace: dirname(path), project: withUserSettings(own), signal, lock }),
    ])
    return there && isDeepStrictEqual(foreignIds(there), foreignIds(here)) ? here.dueLock : undefined
  },

  async foldersOf(given, told, signal) {
    const [project, folders] = [withUserSettings(given), new Map<string, string>()]
    for (const workspace of workspaceFoldersOf(project).filter(readManifest)) {
      const usual = await outputFolders({ workspace, project, signal })
      const named = told ?? commandsOf(project).load.folderBeside(usual.target)
      const env = { CARGO_TARGET_DIR: named }
      folders.set(workspace, (named ? await outputFolders({ workspace, project, signal, env }) : usual).build)
    }
    return folders
  },

  async builtIn(donor, folder, signal) {
    const workspace = await workspaceOf(donor, folder, signal)
    if (!workspace) return []
    const [isWanted, batches] = [chooserFor(workspace, donor), new Map<string, Batch>()]
    for (const from of workspace.buildFolders)
      for (const profile of profilesOf({ buildFolders: [from] })) {
        if (
          basename(profile) !== 'debug' ||
          workspace.buildFolders.some(
            (each) => each !== from && isWithin(from, each) && isWithin(each, profile),
          )
        )
          continue
        for (const piece of await piecesIn(profile)) {
          const paths = piece.paths.map((path) => relative(from, path))
          if (!batches.has(paths[0] ?? '') && (await isWanted(piece)))
            batches.set(paths[0] ?? '', { from, paths })
        }
      }
    return [...batches.values()]
  },

  marks: {
    'CACHEDIR.TAG':
      'Signature: 8a477f597d28d172789f06886806bc55\n# A cache directory tag for a folder that is used by cargo.\n',
  },
}
