import { isUtf8 } from 'node:buffer'
import type { Habits } from '../habits.js'
import { PLAIN } from '../plain.js'
import { offer, perceive, providedFor, RUST_LIMITS } from './capabilities.js'
import { CHECK } from './check.js'
import { PROJECT } from './project.js'
import { SETTINGS } from './settings.js'
import { STEPS } from './steps.js'
import { textOptions } from './text-options.js'
import { narrowing, whyUnseen } from './unseen.js'
import { check } from './verdict.js'
import { WORKTREES } from './worktrees.js'

export const RUST_ANALYZER: Habits = {
  ...PLAIN,
  name: /^rust-analyzer/,
  offer,
  perceive,
  limits: RUST_LIMITS,
  steps: STEPS,
  provide: providedFor,
  registersFeatures: false,
  natures: [
    [/^rust-analyzer\/(reloadWorkspace|rebuildProcMacros|memoryUsage)$|^experimental\/runTest$/, 'effect'],
    [/^(experimental|rust-analyzer)\//, 'pure'],
  ],
  textOnly: new RegExp(
    `${PLAIN.textOnly.source}|^textDocument/documentSymbol$|^experimental/(onEnter|joinLines|matchingBrace|moveItem)$`,
  ),
  textOptions,
  // Its main thread answers this. It logs an error for each request that it does not know.
  ping: {
    method: 'experimental/matchingBrace',
    params: { textDocument: { uri: 'untitled:ping' }, positions: [] },
  },
  // If pull diagnostics are offered, rust-analyzer pushes only what `cargo check` finds.
  publishesChecks: true,
  ignoresLanguage: true,
  fixesFromDiagnostics: false,
  keepsLastMenu: false,
  refreshesAfterEdits: true,
  status: { warmUp: 'rustAnalyzer/cachePriming' },
  check: CHECK,
  queries: { check, whyUnseen, narrowing },
  settings: SETTINGS,
  project: PROJECT,
  worktrees: WORKTREES,
  textOf: (bytes) => (isUtf8(bytes) ? PLAIN.textOf(bytes) : ''),
  readsLate: (key) => (key.endsWith('.rs') ? 'rust' : undefined),
}
