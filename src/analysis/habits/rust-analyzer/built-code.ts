// The local code that a load builds and runs, and the files that it is made of or reads. A doubtful file counts.
import { basename, isAbsolute, relative, resolve } from 'node:path'
import { ancestors, changedAt } from '../../../system/files.js'
import { mapPaced } from '../../../system/pace.js'
import { system } from '../../../system/system.js'
import { buildDependenciesOf, withDependencies, type Package, type Workspace } from './cargo.js'
import { LOCK, MANIFEST } from './manifests.js'
import { isLibrary, isOutput, recordsOf, timesOf, unitsNamed, type Records } from './records.js'
import { codeAt, SOURCE_FOLDERS } from './sources.js'

/** rust-analyzer reports a build at most this long after Cargo has started it. */
const REPORT_LAG_MS = 1000
/** Code that has failed to compile may have a module that no record names yet. */
const IN_LIBRARY = /^(?!tests\/|examples\/|benches\/).*\.rs$/

export interface Script {
  owner: Package
  /** Its root file comes first. */
  sources: string[]
  /** As the script wrote them. */
  declared: string[]
  mayRead: boolean
  /** Cargo takes a script that prints no `rerun-if` line to read its whole package. */
  readsPackage: boolean
}

function scriptOf(owner: Package, path: string, records: Records): Script {
  const runs = records.runs.filter(({ name }) => name === owner.name)
  const sources = records.sources.get(path)
  const mayRead =
    buildDependenciesOf([owner]).length > 0 || (sources?.some((source) => codeAt(source)?.mayRead) ?? true)
  const declared = [...new Set(runs.flatMap((run) => run.declared))]
  return {
    owner,
    sources: sources ?? [path],
    declared,
    mayRead,
    readsPackage: mayRead && !runs.at(-1)?.declares,
  }
}

/** As Cargo's answer and its records stand when this is made. */
export class BuiltCode {
  readonly packages: Package[]
  /** The local macros, and the local packages that macros use. */
  readonly ofMacros: Package[]
  /** Those, and the local packages that build scripts use. */
  readonly running: Package[]
  /** The files and folders of which a change makes Cargo build some of this again, wherever they are. */
  readonly inputs: Set<string>
  private readonly byFolder: Map<string, Package>

  static readonly NONE: BuiltCode = new BuiltCode(
    [],
    { units: [], runs: [], sources: new Map(), variables: [] },
    [],
  )

  static async of(workspaces: Workspace[]): Promise<BuiltCode> {
    const records = await recordsOf(workspaces)
    const scripts = await mapPaced(
      workspaces.flatMap(({ packages }) => packages),
      (each) => (each.isLocal && each.script ? scriptOf(each, each.script, records) : []),
    )
    return new BuiltCode(workspaces, records, scripts.flat())
  }

  private constructor(
    readonly workspaces: Workspace[],
    readonly records: Records,
    readonly scripts: Script[],
  ) {
    const all = workspaces.flatMap(({ packages }) => packages)
    this.packages = all.filter(({ isLocal }) => isLocal)
    this.byFolder = new Map(this.packages.map((each) => [each.folder, each]))
    this.ofMacros = withDependencies(all.filter(({ isMacro }) => isMacro)).filter(({ isLocal }) => isLocal)
    const ofScripts = withDependencies(buildDependenciesOf(all)).filter(({ isLocal }) => isLocal)
    this.running = [...new Set([...this.ofMacros, ...ofScripts])]
    const inputs = [
      ...this.running.flatMap((each) => this.sourcesOf(each)),
      ...this.scripts.flatMap(({ owner, sources, declared }) => [
        ...sources,
        ...declared.map((each) => resolve(owner.folder, each)),
      ]),
      ...records.runs.flatMap(({ declared }) => declared.filter(isAbsolute).map((each) => resolve(each))),
    ]
    this.inputs = new Set(inputs.filter((path) => !isLibrary(path) && !this.isBuilt(path)))
  }

  /** Whether a build has run whose records are in none of the folders that Cargo and the settings name. */
  get lacksRecords(): boolean {
    const { units, sources } = this.records
    const all = this.workspaces.flatMap(({ packages }) => packages)
    if (units.length + sources.size === 0) return all.some(({ script, isMacro }) => script ?? isMacro)
    return this.scripts.some(({ owner }) => owner.isMember && !units.some(({ name }) => name === owner.name))
  }

  /** Cargo first makes a build folder under a temporary name with six more characters. */
  isBuilt(path: string): boolean {
    const isIn = (folder: string): boolean =>
      path.startsWith(folder) && /^(\w{6})?([\\/]|$)/.test(path.slice(folder.length))
    return this.workspaces.some(({ buildFolders }) => buildFolders.some(isIn))
  }

  /** None if the package's library has not been compiled. */
  sourcesOf({ lib }: Package): string[] {
    return this.records.sources.get(lib ?? '') ?? []
  }

  ownerOf(path: string): Package | undefined {
    return this.byFolder.get(ancestors(path).find((folder) => this.byFolder.has(folder)) ?? '')
  }

  isOfMacro(path: string): boolean {
    const owner = this.ownerOf(path)
    const isModule = (each: Package): boolean =>
      each === owner && IN_LIBRARY.test(system.paths.withSlashes(relative(each.folder, path)))
    return this.ofMacros.some((each) => isModule(each) || this.sourcesOf(each).includes(path))
  }

  /** Without `countsSources`, a script that reads its whole package is taken not to read the Rust sources. */
  isBuiltFrom(path: string, countsSources = true): boolean {
    if (basename(path) === MANIFEST || basename(path) === LOCK) return false
    if (ancestors(path).some((each) => this.inputs.has(each))) return true
    const owner = this.ownerOf(path)
    if (!owner) return false
    const name = system.paths.withSlashes(relative(owner.folder, path))
    if (this.running.includes(owner) && IN_LIBRARY.test(name)) return true
    const script = this.scripts.find((each) => each.owner === owner)
    if (!script || !name.endsWith('.rs')) return script?.readsPackage ?? false
    return !SOURCE_FOLDERS.includes(name.split('/')[0] ?? '') || (script.readsPackage && countsSources)
  }

  /**
   * The files that a build script wrote as it ran. Cargo compiles a package after its script has ended, so the build
   * includes such a file even if someone else wrote it at that time.
   */
  writtenByBuild(paths: string[], since = Infinity): string[] {
    let runs: { name: string; times: number[] }[] | undefined
    const names = new Set(this.scripts.map(({ owner }) => owner.name))
    return paths.filter((path) => {
      const owner = this.ownerOf(path)
      // The script's own inputs were read before the write, so a change to them does need a new build.
      if (!owner?.script || basename(path) === MANIFEST || this.inputs.has(path)) return isOutput(path)
      const time = changedAt(path) ?? NaN
      runs ??= this.workspaces
        .flatMap((workspace) => unitsNamed(workspace, names))
        .map((unit) => ({ ...unit, times: timesOf(unit) }))
      const isDuring = ([start = 0, end = 0]: number[]): boolean =>
        start <= time && (end >= start ? time <= end : start >= since - REPORT_LAG_MS)
      return isOutput(path) || runs.some(({ name, times }) => name === owner.name && isDuring(times))
    })
  }
}
