// What the trader has chosen and typed. It outlives a reload, and each tab has its own.

const KEY = "choices";
const blank = {
  account: null,
  day: null, // A booked day, or null to follow the day that the server has.
  basket: [], // Rows of {id, ticket}.
  ticket: "",
  path: {}, // The key rate as it was typed, by the date of its meeting.
  gridSize: 1e9,
};

export const choices = { ...blank, ...JSON.parse(sessionStorage.getItem(KEY)) };

// A value is replaced and never edited, so a panel can tell that it has changed.
export function choose(changes) {
  sessionStorage.setItem(KEY, JSON.stringify(Object.assign(choices, changes)));
}

let lastId = Math.max(0, ...choices.basket.map((row) => row.id));

export const basketRow = (ticket) => ({ id: ++lastId, ticket });
