import { put } from '../../protocol/json.js'
import { Features } from '../capabilities/features.js'
import { LIMITS } from '../capabilities/fit.js'
import { EXTENSION_STEPS, offerExtensions, TEST_PROTOCOL } from './extensions.js'
import type { Habits } from './habits.js'

/** For a server of which nothing is known. */
export const PLAIN: Habits = {
  name: /^/,
  offer: offerExtensions,
  // This capability only adds a button to a message, so windows may differ in it.
  perceive: ({ capabilities }) => new Features(put(capabilities, 'experimental.openServerLogs', undefined)),
  limits: LIMITS,
  decisive: [],
  steps: EXTENSION_STEPS,
  provide: (capabilities, _, fit) => ({
    ...capabilities,
    // A window that does not pull is sent its diagnostics.
    ...(fit.window.has('textDocument.diagnostic') ? {} : { diagnosticProvider: undefined }),
    ...(fit.lacks('textDocument.rename.prepareSupport') && capabilities.renameProvider
      ? { renameProvider: true }
      : {}),
  }),
  registersFeatures: true,
  natures: [],
  textOnly:
    /^textDocument\/((f|rangeF|rangesF|onTypeF)ormatting|(folding|selection)Range|willSaveWaitUntil)$/,
  documentNotifications: ['rust-analyzer/runFlycheck'],
  viewNotifications: { 'experimental/discoveredTests': 'experimental.testExplorer' },
  tests: TEST_PROTOCOL,
  runsCode: /test|bench|(^|[._-])run/i,
  reloadMethod: 'rust-analyzer/reloadWorkspace',
  ping: { method: 'ra-multiplex/ping', params: {} },
  // ESLint's status.
  remarks: /^eslint\//,
  publishesChecks: false,
  reportsOpenFilesOnly: false,
  ignoresLanguage: false,
  keepsOldErrors: false,
  fixesFromDiagnostics: true,
  versionsCommands: true,
  keepsLastMenu: true,
  refreshesAfterEdits: false,
  textOf: (bytes) => new TextDecoder().decode(bytes),
}
