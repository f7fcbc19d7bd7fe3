// How one rust-analyzer answers for another worktree of its root.
import { basename, dirname, extname, join } from 'node:path'
import { dig, digPath, isObject, put } from '../../../protocol/json.js'
import type { WorktreeHabits } from '../habits.js'
import { isOutput } from './build-scripts.js'
import { inputsOf } from './load-inputs.js'
import { whyApart } from './same-load.js'

const LANGUAGES: Record<string, string> = { '.rs': 'rust', '.md': 'markdown' }

/**
 * With these settings rust-analyzer reads only the workspace's own manifests and files, and analyses nothing unasked.
 */
const CHECK_ONLY = {
  'cargo.noDeps': true,
  'cargo.buildScripts.enable': false,
  'cargo.loadOutDirsFromCheck': undefined,
  'cargo.runBuildScripts': undefined,
  'procMacro.enable': false,
  'cachePriming.enable': false,
}

function checkerOptions(options: unknown): unknown {
  // A sysroot that the user has named also decides which Cargo runs.
  const sysroot = digPath(options, 'cargo.sysroot') ?? 'discover'
  return Object.entries(CHECK_ONLY).reduce(
    (result, [name, value]) => put(result, name, value),
    sysroot === 'discover' ? put(options, 'cargo.sysroot', null) : options,
  )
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
  inputsOf,
  languageOf: (path) => LANGUAGES[extname(path)],
  extension: '.rs',
  isOutput,
  pathMembers: /^(cwd|workspaceRoot|cargoArgs|environment|path|local)$/,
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
