import { readBookmarks, readEvents } from "../../../../agent/components/loki/source/windowsevent/event-xml.js";

const event = (id, rest) =>
  `<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System><Provider Name='A &amp; B'/>` +
  `<EventRecordID>${id}</EventRecordID><Channel>System</Channel></System>${rest}</Event>\r\n`;
const withMessage = (text) => `<RenderingInfo Culture='en-US'><Message>${text}</Message></RenderingInfo>`;

test.each([
  ["line ends and indentation", " a\r\n\r\n\tb\n", " a\r\n\r\n\tb\n"],
  ["entities, decoded once", "&lt;a&gt; &amp;lt; &#233;&#x1F600;&#13;&#10;", "<a> &lt; é😀\r\n"],
  ["thousands of entities", "&quot;&#65;".repeat(20_000), '"A'.repeat(20_000)],
  ["text that looks like a number", "007", "007"],
])("a message keeps %s", (_, written, message) => {
  const [{ fields }] = readEvents(event(1, withMessage(written)));
  expect(fields).toMatchObject({ source: "A & B", message });
});

test("event data stays XML text", () => {
  const data = "<Data Name='a'>1 &lt; 2\r\n</Data><Data/>";
  const [{ fields }] = readEvents(event(1, `<EventData Name='x'>${data}</EventData><UserData/>`));
  expect(fields).toMatchObject({ event_data: data, user_data: undefined });
});

test("a malformed event is kept, and does not block the next", () => {
  const broken = event(1, "<EventData><Data>unclosed");
  const events = readEvents(broken + event(2, withMessage("fine")));
  expect(events.map(({ recordId, fields }) => [recordId, fields.message])).toEqual([
    [1, broken],
    [2, "fine"],
  ]);
});

test("bookmarks give each channel's record", () => {
  const xml = `<BookmarkList><Bookmark Channel='A&#38;B' RecordId='7'/><Bookmark Channel="C" RecordId="x"/></BookmarkList>`;
  expect([...readBookmarks(xml)]).toEqual([["A&B", 7]]);
});
