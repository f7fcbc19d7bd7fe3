export const WAITING = 'ra-multiplex: waiting for the server to load the workspace\n'

/** Runs `ra-multiplex query`. Its stderr lacks the line about a load, which any change on disk may bring. */
export async function query(box, words, options?) {
  const outcome = await box.run(['query', ...(Array.isArray(words) ? words : words.split(' '))], options)
  return { ...outcome, stderr: outcome.stderr.replace(WAITING, '') }
}
