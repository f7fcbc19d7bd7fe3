// Which files the code that a load builds and runs is made of, or reads. A doubtful file counts as one of them.
import { basename, join, relative, resolve } from 'node:path'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors } from '../../../system/files.js'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { buildScriptOf, recordsOf, runningPackages } from './build-scripts.js'
import { LOCK, MANIFEST, type Manifest } from './manifests.js'
import { manifestsOf } from './packages.js'
import type { Records } from './records.js'
import { isInSources, namedFiles, sourcesIn, textOf } from './sources.js'
import { CARGO_CONFIGS } from './toolchain.js'

/** Code that contains none of these words is taken to read no file. */
const READS = /\b(read\w*|open|Command|metadata|exists|is_file|is_dir)\b/
/** A build script may leave the reading to another file or crate. */
const DELEGATES = /\bmod\s+\w+\s*;|include!/

export interface Script extends Records {
  path: string
  /** The folder of the script's package. */
  folder: string
  mayRead: boolean
}

function scriptOf(manifest: Manifest, project: Project): Script | undefined {
  const path = buildScriptOf(manifest)
  if (!path) return undefined
  const text = textOf(path)
  const mayRead = READS.test(text) || DELEGATES.test(text) || manifest.text.includes('build-dependencies')
  return { ...recordsOf(manifest, project), path, folder: manifest.folder, mayRead }
}

/** A snapshot of a project's build scripts and local macros. */
export class BuiltCode {
  readonly manifests: Manifest[]
  readonly scripts: Script[]
  /** By folder, the sources of the packages whose code runs during a load. */
  readonly running: Map<string, string[]>
  /** The files and folders that this code is known to be made of or to read, wherever they are. */
  readonly named: string[]
  private readonly byFolder: Map<string, Manifest>

  constructor(project: Project) {
    const { root } = project
    const manifests = (this.manifests = manifestsOf(project))
    this.byFolder = new Map(manifests.map((manifest) => [manifest.folder, manifest]))
    this.scripts = manifests.flatMap((manifest) => scriptOf(manifest, project) ?? [])
    this.running = new Map(
      [...runningPackages(manifests)].map((each) => [each, sourcesIn(join(each, 'src'))]),
    )
    this.named = [
      ...CARGO_CONFIGS.flatMap((name) => namedFiles(join(root, name), root)),
      ...[...this.running].flatMap(([folder, sources]) =>
        sources.flatMap((each) => namedFiles(each, folder)),
      ),
      ...this.scripts.flatMap(({ path, folder, sources, declared }) => [
        path,
        ...sources,
        ...declared.map((each) => resolve(folder, each)),
        ...namedFiles(path, folder),
      ]),
    ]
  }

  ownerOf(path: string): Manifest | undefined {
    return this.byFolder.get(ancestors(path).find((folder) => this.byFolder.has(folder)) ?? '')
  }

  /**
   * Whether the file is a source or an input of this code. Without `countsSources`, a script that prints no `rerun-if`
   * line is taken not to read its package's Rust sources.
   */
  isBuiltFrom(path: string, countsSources = true): boolean {
    if (basename(path) === MANIFEST || basename(path) === LOCK) return false
    if (this.named.some((each) => isWithin(each, path))) return true
    const folder = this.ownerOf(path)?.folder
    if (folder === undefined) return false
    if (
      this.running.has(folder) &&
      !/^(tests|examples|benches)\/|\.md$/.test(system.paths.withSlashes(relative(folder, path)))
    )
      return true
    const script = this.scripts.find((each) => each.folder === folder)
    if (!script) return false
    // Cargo assumes that a script which prints no `rerun-if` line reads its whole package.
    const readsAll = !script.declares && script.mayRead
    if (!path.endsWith('.rs')) return readsAll
    // A Rust file outside the usual source folders may be a module of the script.
    return !isInSources(folder, path) || (readsAll && countsSources)
  }
}
