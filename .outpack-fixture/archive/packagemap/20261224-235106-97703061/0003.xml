
  <Part id="data">
    <Package id="people">
      <SuperFile id="~key::people">
        <SubFile value="~key::people::monday"/>
        <SubFile value="key::people::tuesday"/>
      </SuperFile>
    </Package>
  </Part>