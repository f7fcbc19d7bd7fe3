import { pathToFileURL } from 'node:url'

export const IS_WINDOWS = process.platform === 'win32'

/** Under `npm run test:windows`, what that has set up. */
export const WINE = JSON.parse(process.env.WINE_TESTS ?? '{}')

/** The options for a test that needs a shell script, a signal, a link, a Unix socket, or a daemon that gives no proof. */
export const unixOnly = () => ({ skip: IS_WINDOWS && 'needs Unix' })

/** On Windows as VS Code spells it, like the URIs that the daemon makes itself. */
export const fileUri = (path) =>
  pathToFileURL(path).href.replace(/^file:\/\/\/([A-Z]):/, (_, drive) => `file:///${drive.toLowerCase()}%3A`)
