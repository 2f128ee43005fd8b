
  <Part id="queries">
    <Package id="search"><Base id="people"/></Package>
  </Part>