// What VS Code has told the user.
import assert from 'node:assert/strict'
import { eventually } from './scenario.js'

/** The text of each notification so far. A toast goes by itself, but the notification centre keeps it. */
export async function popUps({ act, page }) {
  await act('command', 'notifications.showList')
  const centre = page.locator('.notifications-center.visible')
  await centre.waitFor()
  const messages = await centre.locator('.notification-list-item-message').allTextContents()
  await act('command', 'notifications.hideList')
  return messages
}

/** Progress is listed too, but unlike a message it goes when it ends. */
export function assertNoPopUp(session) {
  return eventually(async () => assert.deepEqual(await popUps(session), []))
}
