// How one rust-analyzer answers for another worktree of its root.
import { basename, dirname, extname, join } from 'node:path'
import { dig, digPath, isObject, put } from '../../../protocol/json.js'
import type { WorktreeHabits } from '../habits.js'
import { CHECK } from './check.js'
import { loadedFoldersOf } from './packages.js'
import { isOutput, OUTPUT } from './records.js'
import { REUSE } from './reuse.js'
import { BUILD_FOLDER_VARIABLES, outputFoldersOf, whyApart } from './same-configuration.js'
import { whyOtherProject } from './same-project.js'
import { runScripts } from './script-runs.js'
import { runsBuildScripts } from './settings.js'
import { excludedBy } from './unseen.js'

const LANGUAGES: Record<string, string> = { '.rs': 'rust', '.md': 'markdown', '.toml': 'toml' }
/** Another text for one of these would make the server load again. */
const SETTINGS_FILES = /[\\/](Cargo|rust-analyzer|rust-toolchain|\.cargo[\\/]config)\.toml$/

/**
 * With these settings rust-analyzer analyses nothing unasked. It drops a check's results for files that it has not
 * read, so for checks it reads the dependencies and the generated code, as the window's own server would.
 */
const checkerOptions: WorktreeHabits['checker']['options'] = (options, job) => {
  const settings = {
    'cargo.buildScripts.enable': job === 'checks' && runsBuildScripts(options),
    'cargo.loadOutDirsFromCheck': undefined,
    'cargo.runBuildScripts': undefined,
    'procMacro.enable': false,
    'cachePriming.enable': false,
    ...(job === 'tests' && { 'cargo.noDeps': true }),
    // A sysroot that the user has named also decides which Cargo runs.
    ...((digPath(options, 'cargo.sysroot') ?? 'discover') === 'discover' && { 'cargo.sysroot': null }),
  }
  const own = job === 'tests' ? CHECK.turnedOff(options) : options
  return Object.entries(settings).reduce((result, [name, value]) => put(result, name, value), own)
}

/** After `mod`, rust-analyzer completes the names of the files that no module includes yet. */
const withoutFiles: WorktreeHabits['withoutFiles'] = (before, path, files) => {
  if (!/\bmod\s+[\w#]*$/.test(before)) return undefined
  const modules = files.map((file) => file.replace(/([\\/]mod)?\.rs$/, ''))
  const folders = [dirname(path), join(dirname(path), basename(path, '.rs'))]
  const isReal = (item: unknown): boolean => {
    const name = String(dig(item, 'label')).replace(/^r#|;$/g, '')
    return !folders.some((folder) => modules.includes(join(folder, name)))
  }
  return (list) =>
    isObject(list) && Array.isArray(list.items) ? { ...list, items: list.items.filter(isReal) } : list
}

export const WORKTREES: WorktreeHabits = {
  whyApart,
  whyOtherProject,
  runScripts,
  reuse: REUSE,
  outputFoldersOf,
  buildFolderVariables: BUILD_FOLDER_VARIABLES,
  languageOf: (path) => (SETTINGS_FILES.test(`/${path}`) ? undefined : LANGUAGES[extname(path)]),
  foldersOf: loadedFoldersOf,
  excluded: excludedBy,
  extension: '.rs',
  isOutput,
  output: OUTPUT,
  placeWord: 'env!',
  pathMembers: /^(cwd|workspaceRoot|cargoArgs|environment|path|local|web|message)$/,
  reports: /^(rust-analyzer\/analyzerStatus|experimental\/externalDocs)$/,
  evaluates: /^(textDocument\/hover|rust-analyzer\/(expandMacro|interpretFunction))$/,
  reloads: /^rust-analyzer\/(reloadWorkspace|rebuildProcMacros)$/,
  parentsMethod: 'experimental/parentModule',
  declarations: (text) => text.match(/^.*(\bmod\s+[\w#]+\s*;|#!?\[\s*(cfg|path)).*$/gm)?.join('\n') ?? '',
  withoutFiles,
  checker: {
    options: checkerOptions,
    capabilities: ['experimental.colorDiagnosticOutput'],
  },
}
