import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'

export const TYPESCRIPT_LANGUAGE_SERVER: Habits = {
  ...PLAIN,
  name: /^typescript-language-server/,
  reportsOpenFilesOnly: true,
  // This server publishes the new text's syntax errors together with the previous text's type errors.
  keepsOldErrors: true,
}
