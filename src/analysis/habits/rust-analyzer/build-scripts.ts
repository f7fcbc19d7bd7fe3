// The local code that a load runs, and what Cargo has recorded of it.
import { basename, join, resolve } from 'node:path'
import { dig, digPath } from '../../../protocol/json.js'
import { entriesOf, readOrNothing, statOrNothing } from '../../../system/files.js'
import type { Project } from '../habits.js'
import { dependenciesOf, readManifest, workspaceOf, type Manifest } from './manifests.js'

export interface Records {
  /** Whether the script has told Cargo on what it depends, be that only variables. */
  declares: boolean
  /** The paths among that, as it wrote them. */
  declared: string[]
  /** The files that it was compiled from. */
  sources: string[]
}

export function buildScriptOf({ folder, toml }: Manifest): string | undefined {
  const build = dig(toml, 'package', 'build') ?? 'build.rs'
  return typeof build === 'string' && statOrNothing(join(folder, build)) ? join(folder, build) : undefined
}

function targetFolder({ root, env, options }: Project): string {
  const usual = resolve(root, env.CARGO_TARGET_DIR ?? 'target')
  const own = digPath(options, 'cargo.targetDir')
  return typeof own === 'string' ? resolve(root, own) : own === true ? join(usual, 'rust-analyzer') : usual
}

export function recordsOf({ toml }: Manifest, project: Project): Records {
  const files = entriesOf(join(targetFolder(project), 'debug', 'build'))
    .filter((path) => basename(path).replace(/-\w+$/, '') === dig(toml, 'package', 'name'))
    .flatMap(entriesOf)
  const textOf = (name: RegExp): string =>
    files.flatMap((path) => (name.test(path) ? readOrNothing(path).toString() : [])).join('\n')
  const output = textOf(/\/output$/)
  return {
    declares: /^cargo::?rerun-if-/m.test(output),
    declared: [...output.matchAll(/^cargo::?rerun-if-changed=(.*)$/gm)].map(([, path = '']) => path),
    // In dep-info, each source has a line of its own that ends in a colon.
    sources: [...textOf(/\.d$/).matchAll(/^([^#].*):$/gm)].map(([, path = '']) =>
      resolve(project.root, path.replaceAll('\\ ', ' ')),
    ),
  }
}

/** The folders of the packages whose code runs during a load: macros, and what those and build scripts use. */
export function runningPackages(manifests: Manifest[]): Set<string> {
  const isMacro = ({ toml }: Manifest): boolean =>
    Boolean(dig(toml, 'lib', 'proc-macro') ?? dig(toml, 'lib', 'proc_macro'))
  const folders = new Set([
    ...manifests.filter(isMacro).map(({ folder }) => folder),
    ...manifests.flatMap((each) => dependenciesOf(each, workspaceOf(each), ['build-dependencies'])),
  ])
  for (const folder of folders) {
    const manifest = readManifest(folder)
    for (const path of manifest ? dependenciesOf(manifest, workspaceOf(manifest), ['dependencies']) : [])
      folders.add(path)
  }
  return folders
}
