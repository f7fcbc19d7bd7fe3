// `npm run bench`. See docs/performance.md.
import { cpus, totalmem } from 'node:os'
import { basename, resolve } from 'node:path'
import { Argument, Option, program } from 'commander'
import { installed } from '../test/support/real.js'
import { company, SCENARIOS as COMPANY_SCENARIOS } from './company.js'
import { cleanUp } from './contenders.js'
import { clangd, diagnostics } from './diagnostics.js'
import { growth, SCENARIOS as GROWTH_SCENARIOS } from './growth.js'
import { history, SCENARIOS as HISTORY_SCENARIOS } from './history.js'
import { largeWorkspace } from './large.js'
import { query } from './query.js'
import { relay } from './relay.js'
import { reloads } from './reloads.js'
import { rustAnalyzer } from './rust-analyzer.js'
import { SAMPLE } from './rust.js'
import { SCENARIOS as WORKTREE_SCENARIOS, worktrees } from './worktrees.js'

function workspaceOf({ workspace, file }) {
  if (workspace === 'large') return largeWorkspace(file)
  return workspace
    ? { name: basename(workspace), root: resolve(workspace), file: file ?? 'src/lib.rs' }
    : SAMPLE
}
const withRust = (part) => (options) =>
  installed('rust-analyzer')
    ? part(workspaceOf(options), options.baseline, options.scenario)
    : Promise.resolve(console.log('\nrust-analyzer is not installed; its rows are left out.'))

const PARTS = {
  relay: ({ peer, baseline }) => relay(peer, baseline),
  growth: withRust(growth),
  'rust-analyzer': withRust(rustAnalyzer),
  diagnostics: withRust(diagnostics),
  query: withRust(query),
  reloads: withRust(reloads),
  history: withRust(history),
  clangd,
  worktrees: withRust(worktrees),
  company: (options) => withRust(company)({ ...options, workspace: 'large' }),
}
/** `company` downloads and builds its workspace, so it runs only when named. */
const DEFAULT_PARTS = Object.keys(PARTS).filter((part) => part !== 'company')
const SCENARIOS = {
  company: COMPANY_SCENARIOS,
  worktrees: WORKTREE_SCENARIOS,
  history: HISTORY_SCENARIOS,
  growth: GROWTH_SCENARIOS,
}

program
  .name('npm run bench --')
  .addArgument(
    new Argument('[parts...]', 'what to measure (default: all but company)').choices(Object.keys(PARTS)),
  )
  .option(
    '--peer <executable>',
    'lspmux, the Rust ra-multiplex or drey; may be repeated',
    (path, all) => [...all, resolve(path)],
    [],
  )
  .option('--baseline <program>', "another checkout's dist/ra-multiplex.cjs, to compare with", (path) =>
    resolve(path),
  )
  .option('--workspace <folder>', 'a Cargo workspace for rust-analyzer in place of the sample, or "large"')
  .option('--file <path>', 'the file to open in that workspace (default: src/lib.rs, or one of ra_ap_ide)')
  .addOption(
    new Option('--scenario <names...>', 'run only these of company, worktrees, history or growth').choices([
      ...new Set(Object.values(SCENARIOS).flat()),
    ]),
  )
  .parse()

if (process.platform !== 'linux') program.error('The benchmark reads /proc, so it needs Linux.')
const parts = program.args.length > 0 ? program.args : DEFAULT_PARTS
for (const name of program.opts().scenario ?? [])
  if (!parts.some((part) => SCENARIOS[part]?.includes(name))) {
    const owners = Object.keys(SCENARIOS).filter((part) => SCENARIOS[part].includes(name))
    program.error(`The scenario ${name} belongs to ${owners.join(' and ')}. Name that part too.`)
  }
const abort = () => cleanUp().finally(() => process.exit(130))
process.on('SIGINT', abort).stdout.on('error', abort)
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}`,
)
for (const part of parts) await PARTS[part](program.opts()).finally(cleanUp)
