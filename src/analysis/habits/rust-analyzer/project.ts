// What rust-analyzer reads as it loads, and how to tell that a load went wrong or has gone stale.
import { basename, dirname, relative, resolve, sep } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, entriesOf, statOrNothing } from '../../../system/files.js'
import type { Project, ProjectHabits } from '../habits.js'
import { buildScriptOf, recordsOf, runningPackages, writtenByBuild } from './build-scripts.js'
import {
  DEPENDENCY_KINDS,
  dependenciesOf,
  findProject,
  MANIFEST,
  membersOf,
  ownerOf,
  patchesOf,
  readManifest,
  workspaceOf,
  type Manifest,
} from './manifests.js'
import { runsBuildScripts } from './settings.js'
import { configurationOf, toolchainOf } from './toolchain.js'

const FAILED =
  /Failed to (run build scripts|discover workspace|read Cargo metadata with dependencies for `)|proc-macro server .* exited/
const STALE = /manual workspace reload is required/

/** The folders in which it looks for the manifests to start from. */
function startingFolders({ root, options }: Project): string[] {
  const linked = dig(options, 'linkedProjects')
  const paths = Array.isArray(linked) ? linked.filter((path) => typeof path === 'string') : []
  if (paths.length > 0) return paths.map((path) => dirname(resolve(root, path)))
  const nearest = ancestors(root).find((folder) => readManifest(folder))
  return nearest ? [nearest] : entriesOf(root).filter((folder) => readManifest(folder))
}

/** By folder, the local packages that a load would read, and those that it would miss. */
export function packagesOf(project: Project): Map<string, Manifest | undefined> {
  const packages = new Map<string, Manifest | undefined>(
    startingFolders(project).map((folder) => [folder, undefined]),
  )
  for (const folder of packages.keys()) {
    const manifest = readManifest(folder)
    if (!manifest) continue
    packages.set(folder, manifest)
    const workspace = workspaceOf(manifest)
    const named = [
      ...membersOf(manifest),
      ...dependenciesOf(manifest, workspace, DEPENDENCY_KINDS),
      ...patchesOf(manifest),
      ...(workspace ? [workspace.folder] : []),
    ]
    for (const path of named) if (!packages.has(path)) packages.set(path, undefined)
  }
  return packages
}

function needsRebuild(project: Project, changed: string[], builtAt: number): boolean {
  // `rebuildProcMacros` would run them all the same.
  if (!runsBuildScripts(project.options)) return false
  const manifests = [...packagesOf(project).values()].filter((each) => each !== undefined)
  const running = changed.length > 0 ? runningPackages(manifests) : new Set<string>()
  return manifests.some((manifest) => {
    const own = changed.filter(
      (path) => isWithin(manifest.folder, path) && ownerOf(path)?.folder === manifest.folder,
    )
    if (running.has(manifest.folder) && own.some((path) => path.endsWith('.rs'))) return true
    const script = buildScriptOf(manifest)
    if (!script) return false
    const inputs = recordsOf(manifest, project).declared.map((path) => resolve(manifest.folder, path))
    if ([script, ...inputs].some((path) => (statOrNothing(path)?.ctimeMs ?? 0) > builtAt)) return true
    const isSource = (path: string): boolean =>
      path.endsWith('.rs') &&
      /^(src|tests|examples|benches)$/.test(relative(manifest.folder, path).split(sep)[0] ?? '')
    // A script that declares nothing may read any file. Other Rust files may be its own modules.
    const mayRead = (path: string): boolean =>
      inputs.some((input) => isWithin(input, path)) ||
      (!isSource(path) && (inputs.length === 0 || path.endsWith('.rs')))
    return own.some((path) => basename(path) !== MANIFEST && mayRead(path))
  })
}

export const PROJECT: ProjectHabits = {
  find: findProject,
  covers(project, path) {
    const nearest = findProject(dirname(path))?.path ?? project.root
    return isWithin(nearest, project.root) || packagesOf(project).has(nearest)
  },
  isLibrary: (path) => /\/(registry\/src|git\/checkouts|rustlib\/src|usr\/src\/rustc-[^/]+)\//.test(path),
  toolchain: toolchainOf,
  configuration: ({ root, env }) => configurationOf(root, env),
  structure: (project) =>
    [...packagesOf(project)].map(([folder, manifest]) => `${folder}\0${manifest?.text}`).join('\0'),
  structureToken: 'rustAnalyzer/Fetching',
  // Editors' swap and backup files, and what Cargo writes itself. It makes `target` under a passing name.
  isInput: (path) => !/^[.#]|[~#]$|^\d+$|^(Cargo\.lock|target(\w{6})?)$/.test(basename(path)),
  needsRebuild,
  writtenByBuild,
  rebuildMethod: 'rust-analyzer/rebuildProcMacros',
  rebuildToken: 'rustAnalyzer/Building compile-time-deps',
  judge(status) {
    const message = String(dig(status, 'message'))
    return STALE.test(message) ? 'stale' : FAILED.test(message) ? 'failed' : 'sound'
  },
}
